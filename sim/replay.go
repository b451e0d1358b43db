package sim

import (
	"context"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// Waits holds the waiting or sojourn times of the customers of one trace. They are
// facts about that trace, so they have no intervals.
type Waits struct {
	sorted []float64
	load   float64
}

// Replay serves recorded customers first come, first served, from an empty queue.
// Customer i arrives at times[i] and needs services[i]. The times must not
// decrease. The load may exceed one.
func Replay(ctx context.Context, times, services []float64) (Waits, error) {
	waits, err := replay(ctx, times, services, 1)
	if err != nil {
		return Waits{}, err
	}
	return newWaits(ctx, waits, traceLoad(times, services))
}

// ReplayPool is [Replay] on several like servers behind one queue. It gives the
// times until departure as well.
func ReplayPool(ctx context.Context, times, services []float64, servers int) (waits, sojourns Waits, err error) {
	values, err := replay(ctx, times, services, servers)
	if err != nil {
		return Waits{}, Waits{}, err
	}
	load := traceLoad(times, services) / float64(servers)
	if sojourns, err = newWaits(ctx, floats.AddTo(make([]float64, len(values)), values, services), load); err != nil {
		return Waits{}, Waits{}, err
	}
	waits, err = newWaits(ctx, values, load)
	return waits, sojourns, err
}

// replay returns the wait of each customer.
func replay(ctx context.Context, times, services []float64, servers int) ([]float64, error) {
	if len(times) == 0 || len(times) != len(services) {
		return nil, invalid("a replay needs at least one arrival and a service time for each, not %d for %d", len(services), len(times))
	}
	if servers < 1 {
		return nil, invalid("a replay needs at least 1 server, not %d", servers)
	}
	waits, busy := make([]float64, len(times)), pool{servers: servers}
	for i, time := range times {
		switch {
		case i%checkEvery == 0 && ctx.Err() != nil:
			return nil, ctx.Err()
		case math.IsNaN(time) || math.IsInf(time, 0):
			return nil, invalid("arrival %d has the time %g", i+1, time)
		case !(services[i] >= 0) || math.IsInf(services[i], 1):
			return nil, invalid("arrival %d has the service time %g", i+1, services[i])
		case i > 0 && time < times[i-1]:
			return nil, invalid("arrival %d, at %g, is before arrival %d, at %g", i+1, time, i, times[i-1])
		case servers > 1:
			now := time - times[0] // timestamps may be far larger than the waits
			start := busy.start(now)
			waits[i] = since(now, start)
			busy.occupy(now, start+services[i])
		case i > 0:
			waits[i] = max(waits[i-1]+services[i-1]-(time-times[i-1]), 0)
		}
	}
	return waits, nil
}

func traceLoad(times, services []float64) float64 {
	n := float64(len(times))
	meanGap := (times[len(times)-1] - times[0]) / (n - 1)
	return floats.Sum(services) / n / meanGap
}

// newWaits sorts the values. A long sort cannot be interrupted, so it is left to
// end by itself if the context ends first.
func newWaits(ctx context.Context, values []float64, load float64) (Waits, error) {
	done := make(chan struct{})
	go func() {
		slices.Sort(values)
		close(done)
	}()
	select {
	case <-done:
		return Waits{values, load}, nil
	case <-ctx.Done():
		return Waits{}, ctx.Err()
	}
}

// Load returns the mean service time over the mean gap between arrivals, for each
// server.
func (w Waits) Load() float64 { return w.load }

// Mean returns the mean wait.
func (w Waits) Mean() float64 { return floats.Sum(w.sorted) / float64(len(w.sorted)) }

// Tail returns the fraction of customers who waited longer than x.
func (w Waits) Tail(x float64) float64 {
	n := len(w.sorted)
	return float64(n-sort.Search(n, func(i int) bool { return w.sorted[i] > x })) / float64(n)
}

// Quantile returns the least wait that a fraction q of the customers did not
// exceed, or NaN unless 0 ≤ q ≤ 1.
func (w Waits) Quantile(q float64) float64 {
	n := len(w.sorted)
	if n == 0 || !(q >= 0 && q <= 1) {
		return math.NaN()
	}
	return w.sorted[sort.Search(n-1, func(i int) bool { return float64(i+1)/float64(n) >= q })]
}
