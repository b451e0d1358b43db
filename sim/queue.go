package sim

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// Queue simulates the BMAP/G/1 queue with an infinite buffer. An event is an
// arrival or a change of phase. There is no limit on the superposed phases.
func Queue(ctx context.Context, m mapg1.Model, q Query, opts *Options) (Distribution, error) {
	if err := cmp.Or(m.Validate(), q.check(m), checkStable(m.Load())); err != nil {
		return Distribution{}, err
	}
	intervals, err := replicateQueue(ctx, m, q, math.MaxInt, opts)
	if err != nil {
		return Distribution{}, err
	}
	return newDistribution(intervals[:1+len(q.At)]), nil
}

// MaxCapacity is the most customers that [QueueLoss] lets a system hold.
const MaxCapacity = 10_000_000

// QueueLoss simulates the queue that holds at most capacity customers, the one in
// service included, and gives the fraction of customers lost. A batch is let in as
// far as there is room. The load may exceed one.
func QueueLoss(ctx context.Context, m mapg1.Model, capacity int, opts *Options) (Interval, error) {
	switch err := m.Validate(); {
	case err != nil:
		return Interval{}, err
	case capacity < 1:
		return Interval{}, invalid("the capacity must be at least 1 customer, not %d", capacity)
	case capacity > MaxCapacity:
		return Interval{}, tooLarge("the capacity", float64(capacity), MaxCapacity)
	}
	// A customer is lost if it finds more than capacity − 1 others.
	intervals, err := replicateQueue(ctx, m, Query{Measure: LengthAtArrival, At: []float64{float64(capacity - 1)}}, capacity, opts)
	if err != nil {
		return Interval{}, err
	}
	return intervals[1], nil
}

func replicateQueue(ctx context.Context, m mapg1.Model, q Query, capacity int, opts *Options) ([]Interval, error) {
	o, err := opts.resolved()
	if err != nil {
		return nil, err
	}
	n := newNetwork(m, false)
	pattern := queueRun{measure: q.Measure, capacity: capacity, eventRate: n.eventRate()}
	if err := checkPositive("the number of events in unit time", pattern.eventRate); err != nil {
		return nil, err
	}
	for i, c := range n.classes {
		service, err := asSampler("the service law of "+c.name, c.law)
		if err != nil {
			return nil, err
		}
		pattern.services, pattern.counted = append(pattern.services, service), append(pattern.counted, q.counts(i))
	}
	return replicate(ctx, o, func(r *rand.Rand) replication {
		run := pattern
		run.sources, run.tally = newPopulation(n, r), newTally(q.At)
		for _, c := range n.classes {
			run.sources.scatter(c, c.count, n.share)
		}
		run.sources.setRates(n.rates)
		return &run
	})
}

type queueRun struct {
	measure   Measure
	capacity  int
	eventRate float64
	services  []dist.Sampler // by class
	counted   []bool

	sources    population
	work       float64
	departures fifo // kept only for the lengths
	tally
}

func (q *queueRun) advance(ctx context.Context, events int64) {
	now, horizon := 0.0, float64(events)/q.eventRate
	for n := 1; n%checkEvery != 0 || ctx.Err() == nil; n++ {
		gap := q.sources.gap()
		last := gap >= horizon-now
		if last { // the rest of an exponential gap can be drawn again
			gap = horizon - now
		}
		if q.measure == Workload {
			q.flow(q.work, -1, gap)
		} else if q.measure >= Length {
			q.depart(now, now+gap)
		}
		now, q.work = now+gap, max(q.work-gap, 0)
		if last {
			break
		}
		m := q.sources.step()
		for range m.batch {
			q.arrive(m.class, now)
		}
	}
	q.departures.rewind(now)
}

func (q *queueRun) arrive(class int, now float64) {
	service := q.services[class].Rand(q.sources.r)
	if q.counted[class] {
		switch q.measure {
		case Waiting:
			q.add(q.work, 1)
		case Sojourn:
			q.add(q.work+service, 1)
		case LengthAtArrival:
			q.add(float64(q.departures.size), 1)
		}
	}
	if q.departures.size == q.capacity {
		return
	}
	q.work += service
	if q.measure >= Length && q.work > 0 {
		q.departures.push(now + q.work)
	}
}

// depart lets customers leave between two times.
func (q *queueRun) depart(from, to float64) {
	for {
		next := min(q.departures.earliest(), to)
		if q.measure == Length {
			q.add(float64(q.departures.size), next-from)
		}
		if next == to {
			return
		}
		q.departures.pop()
		from = next
	}
}

// fifo is a ring of times, whose length is a power of two.
type fifo struct {
	ring       []float64
	head, size int
}

func (f *fifo) earliest() float64 {
	if f.size == 0 {
		return math.Inf(1)
	}
	return f.ring[f.head]
}

func (f *fifo) pop() { f.head, f.size = (f.head+1)&(len(f.ring)-1), f.size-1 }

func (f *fifo) push(time float64) {
	if f.size == len(f.ring) {
		larger := make([]float64, max(2*f.size, 64))
		copy(larger[copy(larger, f.ring[f.head:]):], f.ring[:f.head])
		f.ring, f.head = larger, 0
	}
	f.ring[(f.head+f.size)&(len(f.ring)-1)] = time
	f.size++
}

func (f *fifo) rewind(elapsed float64) {
	for i := range f.ring {
		f.ring[i] -= elapsed
	}
}
