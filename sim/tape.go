package sim

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
)

// A finite buffer has no formula like Loynes'. But it never holds more than an
// infinite one with the same customers, so a customer can be lost only where the
// infinite queue is over the limit. A path samples that event and records its
// customers on a tape. It goes on, untilted, to the start of the busy period, where
// both queues are empty, and then plays the tape forwards through them.
//
// Few of the customers over the limit are lost. So the observer stands for its whole
// run of consecutive customers over the limit, and takes the fraction of them that
// is lost. That has the same mean, by the mass transport principle.
type tape struct {
	customers []recorded // the latest first
	queues    []firstCome
}

type recorded struct {
	age, service float64
	class        int
}

func (t *tape) add(age float64, class int, service float64) {
	t.customers = append(t.customers, recorded{age, service, class})
}

// tapes keeps the memory of long tapes to one for each core.
var tapes = sync.Pool{New: func() any { return new(tape) }}

// maxTape is the most customers on a tape, at 24 bytes each.
const maxTape = 1 << 23

// An aftermath is what a plan needs to finish its paths without a tilt.
type aftermath struct {
	*traffic
	guards []guard
}

// A guard is Chernoff's bound, from given counts, on a rise of the net work in one time.
type guard struct {
	theta, time float64
	logOutlook  []float64
}

// settled is the log of the bound at which the start of the busy period counts as
// found. An earlier start, which changes a path's value little, has a chance of
// under 0.25%.
const settled = -6

func (p *planner) prepareTapes(ctx context.Context) error {
	if p.aftermath != nil {
		return nil
	}
	in, err := newTraffic(ctx, p.problem)
	if err != nil {
		return err
	}
	p.aftermath = &aftermath{traffic: in}
	work := *p // the same tilts, for the workload
	work.problem, work.observers = &problem{Query: Query{Measure: Workload}}, nil
	aims, _ := work.scan(ctx, work.levelAt(ctx, settled-2))
	for _, a := range aims {
		if t := p.tilt(ctx, a.tilt); t != nil {
			g := guard{t.theta, p.time(a), make([]float64, len(p.past.share))}
			p.past.look(g.logOutlook, t.past, g.time)
			p.aftermath.guards = append(p.aftermath.guards, g)
		}
	}
	return ctx.Err()
}

// mayRise reports whether the net work may yet rise by so much.
func (a *aftermath) mayRise(counts []float64, rise float64) bool {
	return slices.ContainsFunc(a.guards, func(g guard) bool {
		return floats.Dot(counts, g.logOutlook)-g.theta*(g.time+rise) > settled
	})
}

// dominating returns the level of the infinite queue that must be passed for a point.
func (p *problem) dominating(point float64) float64 {
	if p.Measure == Lost && p.Limit == Capacity {
		return point - 1
	}
	return point
}

func (p *path) sampleTape(ctx context.Context, plan *plan, points, results []float64) {
	t := tapes.Get().(*tape)
	t.customers, p.past.tape = t.customers[:0], t
	defer func() {
		p.past.tape = nil
		tapes.Put(t)
	}()
	var weight [1]float64
	level := plan.dominating(points[0])
	way := p.start(plan, level)
	p.aim(ctx, plan, way, []float64{level}, weight[:], nil)
	if p.climb(ctx, plan, way); weight[0] == 0 {
		return
	}
	// The rest costs most, so a path that is lighter than those before it may be
	// dropped at random, and is made as heavy as they if it is not.
	least := p.weights.mean()
	p.weights = p.weights.plus(ratio{weight[0], 1})
	if weight[0] >= least*p.r.Float64() && p.findEmpty(ctx, plan) && p.play(ctx, newPlayer(plan, t, points, results)) {
		floats.Scale(max(weight[0], least), results)
	}
}

// findEmpty goes on into the past, and cuts the tape where the net work is highest.
func (p *path) findEmpty(ctx context.Context, plan *plan) bool {
	w, t, after := p.past, p.past.tape, plan.aftermath
	w.setRates(w.rates)
	var work, highest float64
	for seen, start := 0, 0; ; {
		for ; seen < len(t.customers); seen++ {
			c := &t.customers[seen]
			if math.IsNaN(c.service) {
				c.service = after.services[c.class].Rand(p.r)
			}
			if work += c.service; work-c.age > highest {
				highest, start = work-c.age, seen+1
			}
		}
		if !after.mayRise(w.counts, highest-(work-w.now)) {
			t.customers = t.customers[:start]
			return true
		}
		steps := 16 + seen/16
		for range steps {
			w.now += w.gap()
			m := w.step()
			for range m.batch {
				t.add(w.now, m.class, math.NaN())
			}
		}
		if len(t.customers) > maxTape {
			w.giveUp()
			return false
		}
		if !w.spend(ctx, int64(steps+len(after.guards)*len(w.counts)/termsPerEvent)) {
			return false
		}
	}
}

// A player offers customers to the infinite queue and to the finite ones.
type player struct {
	*plan
	queues         []firstCome // the infinite one first; the last is the one measured
	points, totals []float64
	now            float64
	run            float64 // the customers in the run so far
}

func newPlayer(p *plan, t *tape, points, totals []float64) player {
	sizes := points
	if p.Measure != Lost {
		sizes = []float64{p.Buffer}
	}
	if p.Limit == NoLimit {
		sizes = nil
	}
	t.queues = slices.Grow(t.queues[:0], 1+len(sizes))[:1+len(sizes)]
	for i := range t.queues {
		q := &t.queues[i]
		*q = firstCome{ledger: ledger{measure: Lost}, pool: pool{servers: 1}, counting: p.inCustomers(), departures: q.departures[:0]}
		if i > 0 {
			q.limit, q.size, q.counting = p.Limit, sizes[i-1], q.counting || p.Limit == Capacity
		}
	}
	return player{plan: p, queues: t.queues, points: points, totals: totals}
}

func (p *player) passTo(time float64) {
	for i := range p.queues {
		p.queues[i].pass(p.now, time-p.now)
	}
	p.now = time
}

// value returns the measure that a customer with that service meets in a queue.
func (p *player) value(q *firstCome, service float64) float64 {
	switch {
	case p.inCustomers():
		return float64(len(q.departures))
	case p.ownService:
		return q.work + service
	}
	return q.work
}

// endsRun reports whether the next customer begins a busy period, or counts and is
// not over the limit.
func (p *player) endsRun(class int, service float64) (ends, over bool) {
	counts := p.counts(class)
	over = counts && p.value(&p.queues[0], service) > p.dominating(p.points[0])
	return p.queues[0].work == 0 || counts && !over, over
}

func (p *player) offer(service float64, inRun bool) {
	value, admitted := p.value(&p.queues[len(p.queues)-1], service), true
	for i := range p.queues {
		if admitted = p.queues[i].arrive(p.now, 0, service); !admitted && inRun && p.Measure == Lost {
			p.totals[i-1]++
		}
	}
	if inRun {
		if p.run++; admitted && p.Measure != Lost {
			p.tally(value)
		}
	}
}

func (p *player) tally(value float64) {
	for i := 0; i < len(p.points) && value > p.points[i]; i++ {
		p.totals[i]++
	}
}

func (p *player) offerPast(class int, service float64, observer bool) {
	ends, over := p.endsRun(class, service)
	if ends && p.run > 0 {
		p.run = 0
		clear(p.totals)
	}
	p.offer(service, (over || observer) && p.observers != nil)
}

// cost returns that of so many customers, in events; estimated.
func (p *player) cost(customers int) int64 {
	if p.queues[len(p.queues)-1].counting {
		return int64(customers * len(p.queues) * 3 / 2)
	}
	return int64(customers * (2 + len(p.queues)) / 3)
}

// play leaves in the player's totals the observer's value for each point.
func (p *path) play(ctx context.Context, game player) bool {
	customers, after := p.past.tape.customers, game.aftermath
	if len(customers) > 0 {
		game.now = -customers[len(customers)-1].age
	}
	for i, c := range slices.Backward(customers) {
		game.passTo(-c.age)
		game.offerPast(c.class, c.service, false)
		if i%stride == 0 && !p.past.spend(ctx, game.cost(min(stride, len(customers)-i))) {
			return false
		}
	}
	if game.passTo(0); game.observers == nil {
		game.tally(game.value(&game.queues[len(game.queues)-1], 0))
		return true
	}
	class, left := p.who.class, p.who.batch-p.ahead-1
	if math.IsNaN(p.own) {
		p.own = after.services[class].Rand(p.r)
	}
	game.offerPast(class, p.own, true)

	if p.future.network == nil {
		p.future = newPopulation(after.network, p.r)
	}
	copy(p.future.counts, p.present)
	p.future.setRates(after.rates)
	for cost, time := 1+game.cost(1), 0.0; p.past.spend(ctx, cost); {
		if left == 0 {
			time += p.future.gap()
			m := p.future.step()
			if class, left = m.class, m.batch; left == 0 {
				continue
			}
			game.passTo(time)
		}
		left--
		service := after.services[class].Rand(p.r)
		ends, over := game.endsRun(class, service)
		if ends {
			floats.Scale(1/game.run, game.totals)
			return true
		}
		game.offer(service, over)
	}
	return false
}
