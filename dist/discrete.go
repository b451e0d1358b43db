package dist

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
)

// Discrete is a law with finitely many values, such as a mix of packet sizes.
type Discrete struct{ atoms mixture }

// NewDiscrete returns the law that takes each value with a probability in
// proportion to its weight. There may be up to [MaxAtoms] values, in any order.
// Values and weights may be zero, so long as the mean is positive.
func NewDiscrete(values, weights []float64) (Discrete, error) {
	if err := checkMixture("a discrete law", "value", values, weights, checkNonNegative); err != nil {
		return Discrete{}, err
	}
	merged := make(map[float64]float64, len(values))
	for i, value := range values {
		merged[value] += weights[i]
	}
	values = slices.Sorted(maps.Keys(merged))
	weights = make([]float64, len(values))
	for i, value := range values {
		weights[i] = merged[value]
	}
	d := Discrete{newMixture(values, weights)}
	if err := checkScale("the mean of a discrete law", d.Mean()); err != nil {
		return Discrete{}, err
	}
	return d, nil
}

// Mean returns E[S].
func (d Discrete) Mean() float64 { return d.Moment(1) }

// Moment returns E[S^k].
func (d Discrete) Moment(k int) float64 {
	return d.atoms.expect(func(value float64) float64 { return power(value, k) })
}

// Survival returns P(S > x).
func (d Discrete) Survival(x float64) float64 {
	values := d.atoms.values
	if i := sort.Search(len(values), func(i int) bool { return values[i] > x }); i < len(values) {
		return d.atoms.from[i]
	}
	return 0
}

// Transform returns E[exp(−sS)] and the transform of Survival.
func (d Discrete) Transform(s complex128) (h, tail complex128) { return d.atoms.transform(s, constant) }

// TailRate returns +Inf.
func (Discrete) TailRate() float64 { return math.Inf(1) }

// Atoms returns the distinct values of positive probability, in increasing
// order, and their probabilities.
func (d Discrete) Atoms() (values, probabilities []float64) {
	return slices.Clone(d.atoms.values), slices.Clone(d.atoms.probabilities)
}

// Breakpoints returns the positive values, in increasing order.
func (d Discrete) Breakpoints() []float64 {
	return slices.DeleteFunc(slices.Clone(d.atoms.values), func(value float64) bool { return value == 0 })
}

// Rand draws one value.
func (d Discrete) Rand(r *rand.Rand) float64 { return d.atoms.draw(r) }

func (d Discrete) excess(x float64) float64 {
	return d.atoms.expect(func(value float64) float64 { return max(value-x, 0) })
}

func (d Discrete) scaled(factor float64) (Law, error) {
	return NewDiscrete(d.atoms.scaledValues(factor), d.atoms.probabilities)
}
