package sim

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/heavytail"
)

// AmountsPoint describes the queue of independent amounts at one level or size x.
type AmountsPoint struct {
	// These two mean nothing unless less arrives than can be served, on average.
	Tail      Interval // P(Q > x), with no limit
	Occupancy Interval // P(Q = x), with no limit
	LossRate  Interval // the amount lost in a step by a buffer of size x
}

// Amounts simulates the queue of independent amounts, with no limit and with a buffer of
// each size, all under the same input. An event is a step.
func Amounts(ctx context.Context, q heavytail.Queue, at []float64, opts *Options) ([]AmountsPoint, error) {
	o, err := opts.resolved()
	arrivals, noArrivals := asSampler("the amount that arrives", q.Arrivals)
	service, noService := asSampler("the amount served", q.Service)
	if err = cmp.Or(err, noArrivals, noService, checkPoints("level", at)); err != nil {
		return nil, err
	}
	intervals, err := replicate(ctx, o, func(r *rand.Rand) replication {
		return &amountsRun{Queue: q, r: r, arrivals: arrivals, service: service, at: at, contents: make([]float64, len(at)), sums: make([]float64, 1+3*len(at))}
	})
	if err != nil {
		return nil, err
	}
	points := make([]AmountsPoint, len(at))
	for i := range points {
		points[i] = AmountsPoint{intervals[1+3*i], intervals[2+3*i], intervals[3+3*i]}
	}
	return points, nil
}

type amountsRun struct {
	heavytail.Queue
	r                 *rand.Rand
	arrivals, service dist.Sampler
	at, contents      []float64
	unlimited, steps  float64
	sums              []float64 // of the finite buffers' contents, and then of each point's three
}

func (a *amountsRun) advance(ctx context.Context, steps int64) {
	for n := int64(1); n <= steps && (n%checkEvery != 0 || ctx.Err() == nil); n++ {
		in, out := a.arrivals.Rand(a.r), a.service.Rand(a.r)
		if a.Lattice {
			in, out = math.Ceil(in), math.Ceil(out)
		}
		before, after := out, 0.0 // what is served before the excess is lost, and after
		if a.Dam {
			before, after = 0, out
		}
		a.unlimited, a.steps = max(a.unlimited+in-out, 0), a.steps+1
		for i, x := range a.at {
			if a.unlimited > x {
				a.sums[1+3*i]++
			} else if a.unlimited == x {
				a.sums[2+3*i]++
			}
			content := a.contents[i] + in - before
			a.sums[3+3*i] += max(content-x, 0)
			a.contents[i] = max(min(content, x)-after, 0)
			a.sums[0] += a.contents[i]
		}
	}
}

func (a *amountsRun) collect() []ratio {
	ratios := make([]ratio, len(a.sums))
	for i, sum := range a.sums {
		ratios[i] = ratio{sum, a.steps}
	}
	clear(a.sums)
	a.steps = 0
	return ratios
}
