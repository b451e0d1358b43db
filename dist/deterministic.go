package dist

import (
	"math"
	"math/rand/v2"
)

// Deterministic is the law of a time that never varies, such as that of a
// fixed-size cell.
type Deterministic struct{ value float64 }

// NewDeterministic returns the law that always takes one positive value.
func NewDeterministic(value float64) (Deterministic, error) {
	if err := checkScale("the value of a deterministic law", value); err != nil {
		return Deterministic{}, err
	}
	return Deterministic{value}, nil
}

// Mean returns the value.
func (d Deterministic) Mean() float64 { return d.value }

// Moment returns E[S^k].
func (d Deterministic) Moment(k int) float64 { return power(d.value, k) }

// Survival returns P(S > x).
func (d Deterministic) Survival(x float64) float64 {
	if x < d.value {
		return 1
	}
	return 0
}

// Transform returns E[exp(−sS)] and the transform of Survival.
func (d Deterministic) Transform(s complex128) (h, tail complex128) { return constant(d.value, s) }

// TailRate returns +Inf.
func (Deterministic) TailRate() float64 { return math.Inf(1) }

// Atoms returns the value, with probability one.
func (d Deterministic) Atoms() (values, probabilities []float64) {
	return []float64{d.value}, []float64{1}
}

// Breakpoints returns the value.
func (d Deterministic) Breakpoints() []float64 { return []float64{d.value} }

// Rand returns the value.
func (d Deterministic) Rand(*rand.Rand) float64 { return d.value }

func (d Deterministic) excess(x float64) float64 { return max(d.value-x, 0) }

func (d Deterministic) scaled(factor float64) (Law, error) { return NewDeterministic(factor * d.value) }
