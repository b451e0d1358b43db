package dist

import "math/rand/v2"

// Law is the distribution of a non-negative random time S, such as a service
// time or an on period. Implement it to use a law of your own. Its methods must
// be safe for concurrent use and accurate to about 1e-14, relative, since the
// solvers' error bounds rest on that. They refuse a law that fails [Check].
type Law interface {
	// Moment returns E[S^k] for k ≥ 0, or +Inf if it is infinite.
	Moment(k int) float64

	// Survival returns P(S > x).
	Survival(x float64) float64

	// Transform returns h = E[exp(−sS)] and tail = (1−h)/s, the Laplace
	// transform of Survival, which is the mean at s = 0. Compute tail without
	// subtracting h from one. It is called for Re s > −TailRate() and for
	// Re s = 0.
	Transform(s complex128) (h, tail complex128)

	// TailRate returns the supremum of the θ with E[exp(θS)] finite: zero for a
	// heavy tail, +Inf for a bounded law.
	TailRate() float64
}

// Atomic is a law that takes finitely many values. The solvers treat the kinks
// that these put into a waiting time exactly.
type Atomic interface {
	Law
	// Atoms returns the values in increasing order, and their probabilities.
	Atoms() (values, probabilities []float64)
}

// Piecewise is a law whose Survival is smooth except at a few points, such as
// the ends of a uniform law. Any such law should implement it.
type Piecewise interface {
	Law
	// Breakpoints returns the x > 0 at which Survival is not smooth, in
	// increasing order.
	Breakpoints() []float64
}

// Sampler is a law that can be simulated.
type Sampler interface {
	Law
	// Rand draws one value. The laws of this package take a nil r for the global
	// generator of math/rand/v2.
	Rand(r *rand.Rand) float64
}
