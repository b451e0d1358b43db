package dist

import (
	"math"
	"math/bits"
	"math/rand/v2"
)

// Erlang is the law of the sum of order exponential stages, with the transform
// (1 + s·mean/order)^−order.
type Erlang struct{ gamma Gamma }

// NewErlang returns the Erlang law with an order from 1 to [MaxOrder] and a
// positive mean.
func NewErlang(order int, mean float64) (Erlang, error) {
	if order < 1 {
		return Erlang{}, invalid("the order of an Erlang law must be at least 1, not %d", order)
	}
	if order > MaxOrder {
		return Erlang{}, tooLarge("the order of an Erlang law", order, MaxOrder)
	}
	if err := checkScale("the mean of an Erlang law", mean); err != nil {
		return Erlang{}, err
	}
	return Erlang{newGamma(float64(order), mean)}, nil
}

// AsErlang reports whether a law is an [Erlang], an [Exponential] or a [Gamma]
// with a whole shape, and if so its number of stages.
func AsErlang(law Law) (order int, ok bool) {
	switch law := law.(type) {
	case Exponential:
		return 1, law.mean > 0
	case Erlang:
		return AsErlang(law.gamma)
	case Gamma:
		if law.shape >= 1 && law.shape == math.Trunc(law.shape) {
			return int(law.shape), true
		}
	}
	return 0, false
}

// Order returns the number of stages.
func (e Erlang) Order() int { return int(e.gamma.shape) }

// Mean returns E[S].
func (e Erlang) Mean() float64 { return e.gamma.mean }

// Moment returns E[S^k].
func (e Erlang) Moment(k int) float64 { return e.gamma.Moment(k) }

// Survival returns P(S > x).
func (e Erlang) Survival(x float64) float64 { return e.gamma.Survival(x) }

// Transform returns E[exp(−sS)] and the transform of Survival.
func (e Erlang) Transform(s complex128) (h, tail complex128) {
	order := uint(e.Order())
	if order == 0 || order > maxSquaredOrder {
		return e.gamma.Transform(s)
	}
	if imag(s) == 0 {
		power, sum := geometric(e.gamma.rate/(e.gamma.rate+real(s)), order)
		return complex(power, 0), complex(e.gamma.scale*sum, 0)
	}
	power, sum := geometric(stage(e.gamma.rate, s), order)
	return power, times(e.gamma.scale, sum)
}

// maxSquaredOrder is the highest order raised by repeated squaring, whose
// rounding error grows with the order. Logarithms take over above it.
const maxSquaredOrder = 32

// geometric returns w^n and w + w² + … + w^n, for n ≥ 1.
func geometric[T float64 | complex128](w T, n uint) (power, sum T) {
	power, sum = w, w
	for bit := uint(1) << bits.Len(n) >> 2; bit > 0; bit >>= 1 {
		sum += sum * power
		power *= power
		if n&bit != 0 {
			power *= w
			sum += power
		}
	}
	return power, sum
}

// TailRate returns order/mean.
func (e Erlang) TailRate() float64 { return e.gamma.rate }

// Rand draws one value.
func (e Erlang) Rand(r *rand.Rand) float64 { return e.gamma.Rand(r) }

func (e Erlang) excess(x float64) float64 { return e.gamma.excess(x) }

func (e Erlang) scaled(factor float64) (Law, error) { return NewErlang(e.Order(), factor*e.Mean()) }
