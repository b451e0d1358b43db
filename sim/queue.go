package sim

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// Queue simulates a queue of customers: any sources and laws, on any number of
// servers, with or without priorities and a finite buffer. An event is an arrival
// or a change of phase. There is no limit on the superposed phases.
//
// An infinite buffer needs a load below one, though with priorities only of the
// classes that count and of those at least as urgent. For [Lost] there is no Mean.
func Queue(ctx context.Context, m mapg1.Model, q Query, opts *Options) (Distribution, error) {
	found, err := replicateQueue(ctx, m, q, [][]int{q.Classes}, opts)
	if err != nil {
		return Distribution{}, err
	}
	return found[0], nil
}

// QueueByClass is [Queue] for each of the query's classes apart, or for every
// class of the model if it names none, from one run.
func QueueByClass(ctx context.Context, m mapg1.Model, q Query, opts *Options) ([]Distribution, error) {
	if len(q.Classes) == 0 {
		q.Classes = make([]int, len(m.Classes))
		for i := range q.Classes {
			q.Classes[i] = i
		}
	}
	if len(slices.Compact(slices.Sorted(slices.Values(q.Classes)))) < len(q.Classes) {
		return nil, invalid("a class is named twice in %v", q.Classes)
	}
	return replicateQueue(ctx, m, q, slices.Collect(slices.Chunk(q.Classes, 1)), opts)
}

// QueueLoss simulates the queue that holds at most capacity customers, those in
// service included, and gives the fraction of customers lost. A batch is let in as
// far as there is room. The load may exceed one.
func QueueLoss(ctx context.Context, m mapg1.Model, capacity int, opts *Options) (Interval, error) {
	loss, err := Queue(ctx, m, Query{Measure: Lost, Limit: Capacity, At: []float64{float64(capacity)}}, opts)
	if err != nil {
		return Interval{}, err
	}
	return loss.Tail[0], nil
}

// replicateQueue returns a distribution for each set of classes.
func replicateQueue(ctx context.Context, m mapg1.Model, q Query, sets [][]int, opts *Options) ([]Distribution, error) {
	p, err := newProblem(m, q)
	o, optionsErr := opts.resolved()
	if err = cmp.Or(err, optionsErr); err != nil {
		return nil, err
	}
	in, err := newTraffic(ctx, p)
	if err != nil {
		return nil, err
	}
	intervals, err := replicate(ctx, o, func(r *rand.Rand) replication { return newQueueRun(p, in, sets, r) })
	if err != nil {
		return nil, err
	}
	var found []Distribution
	for part := range slices.Chunk(intervals[1:], 1+len(q.At)) {
		if q.Measure == Lost {
			part[0] = Interval{}
		}
		found = append(found, newDistribution(part))
	}
	return found, nil
}

// traffic is a network in forward time, with service times that can be drawn.
type traffic struct {
	*network
	services []dist.Sampler // by class
	backlog  *traffic       // the overloaded classes, or nil
}

func newTraffic(ctx context.Context, p *problem) (*traffic, error) {
	of := func(classes []bool) (t *traffic, err error) {
		t = &traffic{network: newNetwork(ctx, p.model, classes, false)}
		t.services, err = t.samplers()
		return t, cmp.Or(ctx.Err(), checkPositive("the number of events in unit time", t.eventRate()), err)
	}
	t, err := of(p.kept)
	if err == nil && p.backlogged != nil {
		t.backlog, err = of(p.backlogged)
	}
	return t, err
}

// serviceTimes returns the service times of the customers in order of arrival.
// Those of an endless backlog arrived so long ago that they are independent of
// the arrivals now.
func (t *traffic) serviceTimes(r *rand.Rand) func() float64 {
	sources := newSteadyPopulation(t.network, r)
	var class, left int
	return func() float64 {
		for left == 0 {
			m := sources.step()
			class, left = m.class, m.batch
		}
		left--
		return t.services[class].Rand(r)
	}
}

// newDiscipline returns an empty queue with a buffer of the size.
func newDiscipline(p *problem, l ledger, size float64, backlog func() float64) discipline {
	if p.ranked {
		return newByPriority(p, l, size, backlog)
	}
	return newFirstCome(p, l, size)
}

// A queueRun offers the same customers to a queue for each size of the buffer.
type queueRun struct {
	ledger
	sources  population
	services []dist.Sampler
	rate     float64 // of events
	queues   []discipline
	sets     []int     // of each class, or −1
	bySet    []tally   // of each set, unless the measure is Lost
	losses   [][]ratio // by set and queue, if it is
	found    ratio     // the work that arrivals find in all queues
}

func newQueueRun(p *problem, in *traffic, sets [][]int, r *rand.Rand) *queueRun {
	q := &queueRun{
		ledger:  ledger{p.Measure, make([]*tally, len(in.classes))},
		sources: newSteadyPopulation(in.network, r), services: in.services, rate: in.eventRate(),
		sets: make([]int, len(in.classes)),
	}
	for range sets {
		if p.Measure == Lost {
			q.losses = append(q.losses, make([]ratio, len(p.At)))
		} else {
			q.bySet = append(q.bySet, newTally(p.At))
			q.bySet[len(q.bySet)-1].order = p.order
		}
	}
	for class := range in.classes {
		q.sets[class] = slices.IndexFunc(sets, func(set []int) bool { return Query{Classes: set}.counts(class) })
		if q.sets[class] >= 0 && p.Measure != Lost {
			q.tallies[class] = &q.bySet[q.sets[class]]
		}
	}
	var backlog func() float64
	if in.backlog != nil {
		backlog = in.backlog.serviceTimes(r)
		q.rate += float64(p.servers) / in.backlog.work() * in.backlog.eventRate() // at most
	}
	for _, size := range p.sizes() {
		q.queues = append(q.queues, newDiscipline(p, q.ledger, size, backlog))
	}
	return q
}

func (q *queueRun) advance(ctx context.Context, events int64) {
	if only, ok := q.onlyLindley(); ok {
		q.advanceLindley(ctx, only, events)
		return
	}
	now, horizon := 0.0, float64(events)/q.rate
	for spent := 0; ; spent += len(q.queues) + 1 {
		gap := q.sources.gap()
		last := gap >= horizon-now
		if last { // the rest of an exponential gap can be drawn again
			gap = horizon - now
		}
		for _, queue := range q.queues {
			queue.pass(now, gap)
		}
		if now += gap; spent >= checkEvery {
			last, spent = last || ctx.Err() != nil, 0
		}
		if last {
			break
		}
		m := q.sources.step()
		for range m.batch {
			q.offer(now, m.class)
			spent += len(q.queues)
		}
	}
	for _, queue := range q.queues {
		queue.rewind(now)
	}
}

func (q *queueRun) offer(now float64, class int) {
	service := q.services[class].Rand(q.sources.r)
	if q.measure != Lost {
		q.queues[0].arrive(now, class, service)
		return
	}
	q.found.weight++
	for i, queue := range q.queues {
		q.found.total += queue.content()
		admitted := queue.arrive(now, class, service)
		if set := q.sets[class]; set >= 0 {
			q.losses[set][i].weight++
			if !admitted {
				q.losses[set][i].total++
			}
		}
	}
}

// onlyLindley reports whether the run measures the waits of one plain server.
func (q *queueRun) onlyLindley() (*firstCome, bool) {
	if q.measure != Waiting {
		return nil, false
	}
	only, ok := q.queues[0].(*firstCome)
	return only, ok && only.servers == 1 && only.limit == NoLimit
}

// advanceLindley is advance for the commonest case, without its indirect calls.
func (q *queueRun) advanceLindley(ctx context.Context, only *firstCome, events int64) {
	left := float64(events) / q.rate
	for n := 1; n%checkEvery != 0 || ctx.Err() == nil; n++ {
		gap := q.sources.gap()
		only.work = max(only.work-min(gap, left), 0)
		if left -= gap; left <= 0 {
			return
		}
		m := q.sources.step()
		for range m.batch {
			if t := q.tallies[m.class]; t != nil {
				t.add(only.work, 1)
			}
			only.work += q.services[m.class].Rand(q.sources.r)
		}
	}
}

// collect returns a total of the content, and then for each set of classes a
// mean and the tail or loss at each point.
func (q *queueRun) collect() []ratio {
	ratios := []ratio{q.found}
	for i := range q.bySet {
		part := q.bySet[i].collect()
		ratios[0] = ratios[0].plus(part[0])
		ratios = append(ratios, part...)
	}
	for _, losses := range q.losses {
		ratios = append(append(ratios, q.found), losses...)
		clear(losses)
	}
	q.found = ratio{}
	return ratios
}
