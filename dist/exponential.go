package dist

import (
	"math"
	"math/rand/v2"
)

// Exponential is the law with P(S > x) = exp(−x/mean).
type Exponential struct{ mean, rate float64 }

// NewExponential returns the exponential law with a positive mean.
func NewExponential(mean float64) (Exponential, error) {
	if err := checkScale("the mean of an exponential law", mean); err != nil {
		return Exponential{}, err
	}
	return Exponential{mean, 1 / mean}, nil
}

// Mean returns E[S].
func (e Exponential) Mean() float64 { return e.mean }

// Moment returns E[S^k].
func (e Exponential) Moment(k int) float64 { return risingMoment(1, e.mean, k) }

// Survival returns P(S > x).
func (e Exponential) Survival(x float64) float64 { return math.Exp(-max(x, 0) / e.mean) }

// Transform returns E[exp(−sS)] and the transform of Survival.
func (e Exponential) Transform(s complex128) (h, tail complex128) {
	h = stage(e.rate, s)
	return h, times(e.mean, h)
}

// TailRate returns 1/mean.
func (e Exponential) TailRate() float64 { return e.rate }

// Rand draws one value.
func (e Exponential) Rand(r *rand.Rand) float64 { return e.mean * orGlobal(r).ExpFloat64() }

func (e Exponential) excess(x float64) float64 { return e.mean * e.Survival(x) }

func (e Exponential) scaled(factor float64) (Law, error) { return NewExponential(factor * e.mean) }

// stage returns rate/(rate+s), the transform of one exponential stage.
func stage(rate float64, s complex128) complex128 {
	x, y := rate+real(s), imag(s)
	if y == 0 {
		return complex(rate/x, 0)
	}
	if n := x*x + y*y; n > 1e-250 && n < 1e200 {
		return times(rate/n, complex(x, -y))
	}
	return complex(rate, 0) / complex(x, y)
}
