package dist

import (
	"fmt"
	"math"
	"math/rand/v2"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// mixture is a random choice among numbers: the atoms of a discrete law or the
// means of a hyperexponential one.
type mixture struct {
	values        []float64
	probabilities []float64
	from          []float64 // from[i] is the sum of probabilities[i:]
}

// checkMixture checks the weights and the values of a law.
func checkMixture(law, valueName string, values, weights []float64, checkValue func(string, float64) error) error {
	switch {
	case len(values) > MaxAtoms:
		return tooLarge(fmt.Sprintf("the number of %ss of %s", valueName, law), len(values), MaxAtoms)
	case len(values) != len(weights):
		return invalid("%s needs one weight for each %s, not %d for %d", law, valueName, len(weights), len(values))
	case len(values) == 0:
		return invalid("%s needs at least one %s", law, valueName)
	}
	for i := range values {
		if err := checkValue(fmt.Sprintf("%s %d of %s", valueName, i+1, law), values[i]); err != nil {
			return err
		}
		if err := checkNonNegative(fmt.Sprintf("weight %d of %s", i+1, law), weights[i]); err != nil {
			return err
		}
	}
	if floats.Max(weights) == 0 {
		return invalid("%s needs a positive weight", law)
	}
	return nil
}

// newMixture scales the weights to sum to one, and drops those that are zero.
func newMixture(values, weights []float64) mixture {
	var m mixture
	total := floats.SumCompensated(weights)
	for i, weight := range weights {
		if p := weight / total; p > 0 {
			m.values = append(m.values, values[i])
			m.probabilities = append(m.probabilities, p)
		}
	}
	m.from = make([]float64, len(m.values))
	var sum compensated
	for i := len(m.from) - 1; i > 0; i-- {
		sum.add(m.probabilities[i])
		m.from[i] = sum.total
	}
	m.from[0] = 1
	return m
}

// expect returns the mean of a non-negative function of the value.
func (m mixture) expect(f func(value float64) float64) float64 {
	var sum compensated
	for i, value := range m.values {
		sum.add(m.probabilities[i] * f(value))
		if math.IsInf(sum.total, 0) {
			break
		}
	}
	return sum.total
}

// transform returns the mean of the values' transforms.
func (m mixture) transform(s complex128, of func(value float64, s complex128) (h, tail complex128)) (h, tail complex128) {
	const block = 256 // summing in blocks keeps the rounding error of a long sum small
	for start := 0; start < len(m.values); start += block {
		var blockH, blockTail complex128
		for i := start; i < min(start+block, len(m.values)); i++ {
			oneH, oneTail := of(m.values[i], s)
			blockH += times(m.probabilities[i], oneH)
			blockTail += times(m.probabilities[i], oneTail)
		}
		h, tail = h+blockH, tail+blockTail
	}
	return h, tail
}

func (m mixture) draw(r *rand.Rand) float64 {
	if len(m.values) == 0 {
		return math.NaN()
	}
	u := orGlobal(r).Float64()
	return m.values[sort.Search(len(m.from)-1, func(i int) bool { return m.from[i+1] <= u })]
}

func (m mixture) scaledValues(factor float64) []float64 {
	return floats.ScaleTo(make([]float64, len(m.values)), factor, m.values)
}

// compensated is Kahan's running sum.
type compensated struct{ total, lost float64 }

func (c *compensated) add(x float64) {
	x -= c.lost
	next := c.total + x
	c.total, c.lost = next, (next-c.total)-x
}
