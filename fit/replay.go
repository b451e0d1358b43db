package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/sim"
)

// replay passes the trace through a first-come, first-served queue that starts
// empty, and gives visit the waits, in mean service times, a block at a time.
// Service times are in proportion to the sizes, or fixed if there are none.
func (a arrivals) replay(load float64, sizes []float64, visit func(waits []float64)) {
	const block = 1024 // a choice
	speed, perSize := a.rate/load, float64(len(sizes))/floats.Sum(sizes)
	var waits [block]float64
	work, previous := 0.0, a.times[0]
	for start := 0; start < len(a.times); start += block {
		times := a.times[start:min(start+block, len(a.times))]
		for i, t := range times {
			work -= (t - previous) * speed
			work = (work + math.Abs(work)) / 2 // max(work, 0), which is slower
			waits[i], previous = work, t
			if sizes == nil {
				work++
			} else {
				work += sizes[start+i] * perSize
			}
		}
		visit(waits[:len(times)])
	}
}

// roughWaits returns the quantiles of the replayed wait at the given levels, to 0.4%.
func (a arrivals) roughWaits(load float64, sizes, levels []float64) []float64 {
	h := a.waitHistogram(load, sizes)
	quantiles := make([]float64, len(levels))
	for i, level := range levels {
		bin, _ := h.find(level, len(a.times))
		quantiles[i] = binMiddle(bin)
	}
	return quantiles
}

// waits returns the exact quantiles of the replayed wait at the given levels. It
// sorts only the waits in the bins that hold them.
func (a arrivals) waits(load float64, sizes, levels []float64) []float64 {
	h := a.waitHistogram(load, sizes)
	kept := make([]*[]float64, len(h))
	for _, level := range levels {
		bin, _ := h.find(level, len(a.times))
		kept[bin] = new([]float64)
	}
	a.replay(load, sizes, func(waits []float64) {
		for _, wait := range waits {
			if list := kept[binOf(wait)]; list != nil && wait > 0 {
				*list = append(*list, wait)
			}
		}
	})
	quantiles := make([]float64, len(levels))
	for i, level := range levels {
		bin, rank := h.find(level, len(a.times))
		list := *kept[bin]
		slices.Sort(list)
		if zeros := h[bin] - len(list); rank > zeros {
			quantiles[i] = list[rank-zeros-1]
		}
	}
	return quantiles
}

func (a arrivals) waitHistogram(load float64, sizes []float64) histogram {
	h := make(histogram, bins)
	a.replay(load, sizes, func(waits []float64) {
		for _, wait := range waits {
			h[binOf(wait)]++
		}
	})
	return h
}

// poolWaits returns the quantiles of the wait, in mean service times, when the trace
// is replayed with its sizes at a load on each of so many servers.
func (a arrivals) poolWaits(ctx context.Context, servers int, load float64, levels []float64) ([]float64, error) {
	if servers == 1 {
		return a.waits(load, a.sizes, levels), nil
	}
	mean := load * float64(servers) / a.rate
	services := slices.Repeat([]float64{mean}, len(a.times))
	if a.sizes != nil {
		floats.ScaleTo(services, mean*float64(len(a.sizes))/floats.Sum(a.sizes), a.sizes)
	}
	waits, _, err := sim.ReplayPool(ctx, a.times, services, servers)
	quantiles := make([]float64, len(levels))
	for i, level := range levels {
		quantiles[i] = waits.Quantile(level) / mean
	}
	return quantiles, err
}
