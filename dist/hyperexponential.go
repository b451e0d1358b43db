package dist

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Hyperexponential is a mixture of exponential laws:
// P(S > x) = Σ weights[i]·exp(−x/means[i]).
type Hyperexponential struct{ means mixture }

// NewHyperexponential returns the mixture of up to [MaxAtoms] exponential laws
// with positive means. The weights are scaled to sum to one, and a branch of
// weight zero is dropped.
func NewHyperexponential(weights, means []float64) (Hyperexponential, error) {
	if err := checkMixture("a hyperexponential law", "mean", means, weights, checkScale); err != nil {
		return Hyperexponential{}, err
	}
	return Hyperexponential{newMixture(means, weights)}, nil
}

// Weights returns the probability of each branch.
func (e Hyperexponential) Weights() []float64 { return slices.Clone(e.means.probabilities) }

// Means returns the mean of each branch.
func (e Hyperexponential) Means() []float64 { return slices.Clone(e.means.values) }

// Mean returns E[S].
func (e Hyperexponential) Mean() float64 { return e.Moment(1) }

// Moment returns E[S^k].
func (e Hyperexponential) Moment(k int) float64 {
	return e.means.expect(func(mean float64) float64 { return risingMoment(1, mean, k) })
}

// Survival returns P(S > x).
func (e Hyperexponential) Survival(x float64) float64 {
	if x <= 0 {
		return 1
	}
	return e.means.expect(func(mean float64) float64 { return math.Exp(-x / mean) })
}

// Transform returns E[exp(−sS)] and the transform of Survival.
func (e Hyperexponential) Transform(s complex128) (h, tail complex128) {
	return e.means.transform(s, func(mean float64, s complex128) (h, tail complex128) {
		return Exponential{mean, 1 / mean}.Transform(s)
	})
}

// TailRate returns the rate of the slowest branch.
func (e Hyperexponential) TailRate() float64 {
	if len(e.means.values) == 0 {
		return math.NaN()
	}
	return 1 / slices.Max(e.means.values)
}

// Rand draws one value.
func (e Hyperexponential) Rand(r *rand.Rand) float64 {
	return e.means.draw(r) * orGlobal(r).ExpFloat64()
}

func (e Hyperexponential) excess(x float64) float64 {
	return e.means.expect(func(mean float64) float64 { return mean * math.Exp(-x/mean) })
}

func (e Hyperexponential) scaled(factor float64) (Law, error) {
	return NewHyperexponential(e.means.probabilities, e.means.scaledValues(factor))
}
