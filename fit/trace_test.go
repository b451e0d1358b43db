package fit

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"
)

func TestDispersionMatchesDirectCounts(t *testing.T) {
	a, err := newArrivals(onOffTrace(2, 2e4, exponential(20), exponential(100)), nil)
	require.NoError(t, err)
	windows, indices := a.dispersion()
	require.Greater(t, len(windows), 10)
	for i, window := range windows {
		counts := make([]float64, int(a.span()/window))
		for _, at := range a.times {
			if j := int((at - a.times[0]) * a.rate / window); j < len(counts) {
				counts[j]++
			}
		}
		mean, variance := stat.MeanVariance(counts, nil)
		assert.InEpsilon(t, variance/mean, indices[i], 1e-9)
	}
}

func TestBatches(t *testing.T) {
	assert.Equal(t, []float64{0.5, 0.25, 0.25}, arrivals{times: []float64{0, 1, 1, 1, 2, 3, 3}}.batches().probabilities)
	oneTie := poissonTrace(200)
	oneTie[1] = oneTie[0]
	assert.Equal(t, []float64{1}, arrivals{times: oneTie}.batches().probabilities, "rare ties")
	assert.Equal(t, []float64{1}, arrivals{times: roundedDown(poissonTrace(2000), 500)}.batches().probabilities, "huge batches")
}
