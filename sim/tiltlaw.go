package sim

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

// drawer is all that a path needs of a tilted law.
type drawer interface{ Rand(r *rand.Rand) float64 }

// generating returns E[exp(θS)].
func generating(law dist.Law, theta float64) float64 {
	if theta >= law.TailRate() {
		return math.Inf(1)
	}
	h, _ := law.Transform(complex(-theta, 0))
	return real(h)
}

// tiltLaw returns the law whose density is in proportion to exp(θx) times that of
// the given one, for 0 < θ < TailRate.
func tiltLaw(law dist.Law, theta float64) (drawer, error) {
	slowed := func(mean, rate float64) float64 { return mean * rate / (rate - theta) }
	switch law := law.(type) {
	case dist.Deterministic:
		return law, nil
	case dist.Exponential:
		return dist.NewExponential(slowed(law.Mean(), law.TailRate()))
	case dist.Erlang:
		return dist.NewGamma(float64(law.Order()), slowed(law.Mean(), law.TailRate()))
	case dist.Gamma:
		return dist.NewGamma(law.Shape(), slowed(law.Mean(), law.TailRate()))
	case dist.Uniform:
		return tiltedUniform{law.Max(), math.Expm1(theta * (law.Min() - law.Max())), theta}, nil
	case dist.Hyperexponential:
		weights, means := law.Weights(), law.Means()
		for i, mean := range means {
			means[i] = slowed(mean, 1/mean)
			weights[i] *= means[i] / mean
		}
		return dist.NewHyperexponential(weights, means)
	case dist.PhaseType:
		return tiltPhaseType(law, theta)
	case dist.Weibull:
		return tiltWeibull(law, theta), nil
	case dist.Atomic:
		values, probabilities := law.Atoms()
		weights := make([]float64, len(values))
		for i, value := range values {
			weights[i] = probabilities[i] * math.Exp(theta*(value-values[len(values)-1]))
		}
		return dist.NewDiscrete(values, weights)
	}
	return nil, fmt.Errorf("%w: importance sampling cannot tilt a law of type %T", qtail.ErrUnsupported, law)
}

type tiltedUniform struct{ high, drop, theta float64 }

func (u tiltedUniform) Rand(r *rand.Rand) float64 {
	return u.high + math.Log1p(r.Float64()*u.drop)/u.theta
}

// tiltPhaseType weighs each phase by E[exp(θS)] from that phase on.
func tiltPhaseType(law dist.PhaseType, theta float64) (drawer, error) {
	initial, generator := law.Initial(), law.Generator()
	n := len(initial)
	exits := mat.NewVecDense(n, nil)
	for i := range n {
		exits.SetVec(i, min(floats.Sum(generator.RawRowView(i)), 0))
		generator.Set(i, i, generator.At(i, i)+theta)
	}
	var gain mat.VecDense
	if err := gain.SolveVec(generator, exits); err != nil {
		return nil, fmt.Errorf("%w: the phase-type law is too stiff to tilt: %w", qtail.ErrUnsupported, err)
	}
	generator.Apply(func(i, j int, rate float64) float64 { return rate * (gain.AtVec(j) / gain.AtVec(i)) }, generator)
	floats.Mul(initial, gain.RawVector().Data)
	floats.Scale(1/floats.Sum(initial), initial)
	return dist.NewPhaseType(initial, generator)
}

// tiltedWeibull draws y = (x/scale)^shape, whose tilted log density pull·y^power − y
// is concave, by rejection from the exponential law of a tangent.
type tiltedWeibull struct{ scale, power, pull, slope, intercept float64 }

func tiltWeibull(law dist.Weibull, theta float64) tiltedWeibull {
	w := tiltedWeibull{scale: law.Scale(), power: 1 / law.Shape(), pull: theta * law.Scale()}
	slopeAt := func(y float64) float64 { return w.pull * w.power * math.Pow(y, w.power-1) }
	// The best tangent touches at the mean of its own exponential law.
	touch := bisect(1, 1e100, func(y float64) bool { return y*(1-slopeAt(y)) > 1 })
	w.slope = slopeAt(touch)
	w.intercept = w.pull*math.Pow(touch, w.power) - w.slope*touch
	return w
}

func (w tiltedWeibull) Rand(r *rand.Rand) float64 {
	for {
		y := r.ExpFloat64() / (1 - w.slope)
		if x := math.Pow(y, w.power); r.ExpFloat64() >= w.intercept+w.slope*y-w.pull*x {
			return w.scale * x
		}
	}
}

// bisect returns the least float64 in (low, high] at which beyond holds, or high.
// Neither end is negative.
func bisect(low, high float64, beyond func(float64) bool) float64 {
	a, b := math.Float64bits(low), math.Float64bits(high)
	for b-a > 1 {
		if middle := a + (b-a)/2; beyond(math.Float64frombits(middle)) {
			b = middle
		} else {
			a = middle
		}
	}
	return math.Float64frombits(b)
}
