package fit

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/kron"
)

func testBlends() (blends []*blend) {
	for _, batch := range [][]float64{{1}, {0, 0.7, 0.3}} {
		for _, order := range []int{1, 3} {
			blends = append(blends,
				&blend{order: order, steady: 1, batch: newBatchLaw(batch)},
				&blend{order: order, steady: 0.4, batch: newBatchLaw(batch), bursts: []burst{{0.2, 0.02, 100}, {0.4, 0.3, 2000}}})
		}
	}
	return blends
}

func TestBlendIsItsSources(t *testing.T) {
	const rate = 250
	for _, m := range testBlends() {
		classes, err := m.classes(rate)
		require.NoError(t, err)
		var sources []*arrival.Process
		for _, c := range classes {
			sources = append(sources, c.Source)
		}
		sum, err := kron.Sum(sources...)
		require.NoError(t, err)
		assert.InEpsilon(t, rate, sum.Rate(), 1e-12)
		for _, window := range []float64{0.1, 1, 30, 1e4} {
			assert.InEpsilon(t, sum.Dispersion(window/rate), m.dispersion(window), 1e-8, "%+v", m)
		}
	}
}
