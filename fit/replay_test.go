package fit

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWaitsMatchSortedDepartures(t *testing.T) {
	times := onOffTrace(2, 2e4, exponential(20), exponential(100))
	a, err := newArrivals(times, nil)
	require.NoError(t, err)
	levels := []float64{0.01, 0.5, 0.9, 0.99, 1}
	for _, load := range []float64{0.05, 0.5, 0.95} {
		for _, varied := range []bool{false, true} {
			var sizes, waits []float64
			total := 0.0
			for i := range times {
				size := 3.0
				if varied {
					size = float64(i % 7)
				}
				sizes, total = append(sizes, size), total+size
			}
			service, free := load/a.rate, 0.0
			for i, at := range times {
				start := max(at, free)
				waits, free = append(waits, (start-at)/service), start+service*sizes[i]*float64(len(times))/total
			}
			slices.Sort(waits)
			if !varied {
				sizes = nil
			}
			exact, rough := a.waits(load, sizes, levels), a.roughWaits(load, sizes, levels)
			for i, level := range levels {
				want := waits[int(math.Ceil(level*float64(len(waits))))-1]
				assert.InDelta(t, want, exact[i], 1e-8)
				assert.InDelta(t, want, rough[i], 0.004*want)
			}
		}
	}
}
