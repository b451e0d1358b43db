package system

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/arrival"
)

func TestSlowestRate(t *testing.T) {
	slowest := func(rates []float64, generator ...float64) float64 {
		return SlowestRate([]Class{{Source: must(arrival.MMPP(square(generator...), rates)), Count: 2}})
	}
	require.Equal(t, math.Inf(1), slowest([]float64{1}, 0))
	require.Equal(t, 0.2, slowest([]float64{3, 1}, -5e-324, 5e-324, 0.2, -0.2))
	require.Equal(t, 1e-300, slowest([]float64{3, 1}, -1e-300, 1e-300, 1e-300, -1e-300))
	require.Equal(t, 0.4, slowest([]float64{3, 1, 8}, -0.5, 0.5, 5e-324, 0.2, -0.5, 0.3, 0.4, 0.1, -0.5))
}
