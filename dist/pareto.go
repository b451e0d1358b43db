package dist

import (
	"math"
	"math/rand/v2"
)

// Pareto is the law with P(S > x) = (min/x)^shape for x ≥ min. Moments of order
// shape and above are infinite.
type Pareto struct {
	above Lomax // the law of S − min
}

// NewPareto returns the Pareto law with a shape from 0.05 to 1e6 and a positive
// least value.
func NewPareto(shape, least float64) (Pareto, error) {
	above, err := newLomax("the shape of a Pareto law", shape, "the min of a Pareto law", least)
	return Pareto{above}, err
}

// Shape returns the index of the tail.
func (p Pareto) Shape() float64 { return p.above.shape }

// Min returns the least value.
func (p Pareto) Min() float64 { return p.above.scale }

// Mean returns E[S], which is +Inf unless the shape exceeds one.
func (p Pareto) Mean() float64 { return p.Moment(1) }

// Moment returns E[S^k], or +Inf.
func (p Pareto) Moment(k int) float64 {
	if float64(k) >= p.Shape() {
		return math.Inf(1)
	}
	return power(p.Min(), k) * (p.Shape() / (p.Shape() - float64(k)))
}

// Survival returns P(S > x).
func (p Pareto) Survival(x float64) float64 { return p.above.Survival(x - p.Min()) }

// Transform returns E[exp(−sS)] and the transform of Survival, for Re s ≥ 0.
func (p Pareto) Transform(s complex128) (h, tail complex128) {
	if s == 0 {
		return 1, complex(p.Mean(), 0)
	}
	h, tail = p.above.Transform(s)
	return delayed(p.Min(), s, h, tail)
}

// TailRate returns zero: the tail is heavy.
func (Pareto) TailRate() float64 { return 0 }

// Breakpoints returns the least value.
func (p Pareto) Breakpoints() []float64 { return []float64{p.Min()} }

// Rand draws one value.
func (p Pareto) Rand(r *rand.Rand) float64 {
	return p.Min() * math.Exp(orGlobal(r).ExpFloat64()/p.Shape())
}

func (p Pareto) excess(x float64) float64 { return max(p.Min()-x, 0) + p.above.excess(x-p.Min()) }

func (p Pareto) scaled(factor float64) (Law, error) { return NewPareto(p.Shape(), factor*p.Min()) }
