package dist

import (
	"cmp"
	"math"
	"math/rand/v2"
)

// Lomax is the Pareto law moved to start at zero:
// P(S > x) = (1 + x/scale)^−shape. Moments of order shape and above are infinite.
type Lomax struct {
	shape, scale float64
	integral     expIntegral
}

// NewLomax returns the Lomax law with a shape from 0.05 to 1e6 and a positive
// scale.
func NewLomax(shape, scale float64) (Lomax, error) {
	return newLomax("the shape of a Lomax law", shape, "the scale of a Lomax law", scale)
}

func newLomax(shapeName string, shape float64, scaleName string, scale float64) (Lomax, error) {
	if err := cmp.Or(checkRange(shapeName, shape, 0.05, 1e6), checkScale(scaleName, scale)); err != nil {
		return Lomax{}, err
	}
	return Lomax{shape, scale, newExpIntegral(shape)}, nil
}

// Shape returns the index of the tail.
func (l Lomax) Shape() float64 { return l.shape }

// Scale returns the scale parameter.
func (l Lomax) Scale() float64 { return l.scale }

// Mean returns E[S], which is +Inf unless the shape exceeds one.
func (l Lomax) Mean() float64 { return l.Moment(1) }

// Moment returns E[S^k], or +Inf.
func (l Lomax) Moment(k int) float64 {
	switch {
	case k < 0:
		return math.NaN()
	case float64(k) >= l.shape:
		return math.Inf(1)
	}
	moment := 1.0
	for i := 1.0; i <= float64(k); i++ {
		moment *= i * l.scale / (l.shape - i)
	}
	return moment
}

// Survival returns P(S > x).
func (l Lomax) Survival(x float64) float64 { return l.falloff(l.shape, x) }

// falloff returns (1 + x/scale)^−exponent.
func (l Lomax) falloff(exponent, x float64) float64 {
	if x > l.scale {
		return math.Pow(l.scale/(l.scale+x), exponent)
	}
	return math.Exp(-exponent * math.Log1p(max(x, 0)/l.scale))
}

// Transform returns E[exp(−sS)] and the transform of Survival, for Re s ≥ 0.
func (l Lomax) Transform(s complex128) (h, tail complex128) {
	z := times(l.scale, s)
	switch {
	case !(real(s) >= 0):
		return undefined()
	case z == 0:
		return 1, complex(l.Mean(), 0)
	}
	h, tail = l.integral.at(z)
	return h, times(l.scale, tail)
}

// TailRate returns zero: the tail is heavy.
func (Lomax) TailRate() float64 { return 0 }

// Rand draws one value.
func (l Lomax) Rand(r *rand.Rand) float64 {
	return l.scale * math.Expm1(orGlobal(r).ExpFloat64()/l.shape)
}

func (l Lomax) excess(x float64) float64 {
	if l.shape <= 1 {
		return math.Inf(1)
	}
	return l.Mean() * l.falloff(l.shape-1, x)
}

func (l Lomax) scaled(factor float64) (Law, error) { return NewLomax(l.shape, factor*l.scale) }
