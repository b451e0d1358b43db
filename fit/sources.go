package fit

import (
	"context"

	"github.com/qtail/qtail/mapg1"
)

// Sources returns sources that together load a queue as the arrivals at the
// given times do. The times are sorted and in any unit, which the sources keep.
//
// They are a Poisson source and up to four on-off sources, for bursts of
// different lengths. If many times are equal, each sends batches. If the trace
// is too smooth for these, the result is one source of up to 32 phases that keeps
// every k-th arrival of such a mix. The mean rate is the trace's, and the
// rest is chosen by least squares to match two things: quantiles of the wait when
// the trace is replayed with fixed service times at loads 0.1, 0.2, ..., 0.9, and
// the index of dispersion for counts over all time scales.
//
// The result is the best that a local search found, however poor, so look at
// [Check]. The time taken is linear in the length of the trace.
func Sources(ctx context.Context, times []float64) ([]mapg1.Class, error) {
	a, err := newArrivals(times)
	if err != nil {
		return nil, err
	}
	target, err := newTarget(ctx, a)
	if err != nil {
		return nil, err
	}
	best, err := target.search(ctx)
	if err != nil {
		return nil, err
	}
	return best.classes(a.rate)
}
