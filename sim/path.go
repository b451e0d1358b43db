package sim

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A path samples the net work backwards in time from an observer. By Loynes'
// formula (1962) the waiting time exceeds x just when that ever does.
//
// With more urgent classes it first goes forwards: service has not begun by x just
// when the work found exceeds t less the urgent work of the next t, for all t ≤ x.
// With n customers to pass before services count, it exceeds zero just when the
// observer finds more than n.
//
// A path follows one way of a plan, and is weighed by its likelihood under the
// model over that under the whole mixture.
type path struct {
	past, forward  *walk
	future         population // after time zero, for a tape
	r              *rand.Rand
	logLikelihoods []float64
	targets        []target
	forwardLogs    []float64 // what the forward walk adds to logLikelihoods, for each point

	weights ratio // of the paths that passed their level, for a tape

	// Time zero:
	who     observer
	ahead   int       // of the observer, in its batch
	own     float64   // its service, or NaN if that is not drawn
	present []float64 // the counts just after it
}

// A target is a level that the net work must pass for one result.
type target struct {
	level  float64
	result *float64
	logs   []float64 // from the forward walk, or nil
}

func newPath(p *planner, money *wallet, r *rand.Rand) *path {
	one := &path{past: newWalk(p.past, money, r), r: r, present: make([]float64, len(p.past.share))}
	if p.forward != nil {
		one.forward = newWalk(p.forward, money, r)
	}
	return one
}

// sample writes an unbiased estimate of the tail at each of some increasing points,
// in lower and in upper. They differ only if a less urgent service can be in the way:
// lower then takes none, and upper the longest.
func (p *path) sample(ctx context.Context, plan *plan, points, lower, upper []float64) {
	clear(lower)
	clear(upper)
	if plan.Limit != NoLimit || plan.inCustomers() && len(points) > 1 {
		p.sampleTape(ctx, plan, points, lower)
	} else {
		way := p.start(plan, points[0])
		if p.aim(ctx, plan, way, points, lower, upper) {
			p.climb(ctx, plan, way)
		}
	}
	if plan.blocking == 0 {
		copy(upper, lower)
	}
}

// start draws a way, and time zero under it.
func (p *path) start(plan *plan, point float64) int {
	index := plan.lottery.draw(p.r)
	way, w := plan.ways[index], p.past
	p.who, p.ahead, p.own = observer{move: move{group: -1}}, 0, math.NaN()
	if plan.observers != nil {
		p.who = plan.observers[way.observers.draw(p.r)]
	}
	for i, g := range w.groups {
		sources := g.count
		if i == p.who.group {
			sources--
		}
		w.scatter(g, sources, way.stations)
	}
	p.logLikelihoods = p.logLikelihoods[:0]
	for _, other := range plan.ways {
		sum := floats.Dot(w.counts, other.origin.past) - other.logNormal
		if p.forward != nil {
			sum += floats.Dot(w.counts, other.origin.forward)
		}
		p.logLikelihoods = append(p.logLikelihoods, sum)
	}
	copy(p.present, w.counts)
	if plan.observers != nil {
		p.present[p.who.from]++
		w.counts[p.who.to]++
	}
	w.begin()
	w.credit -= int64(2*drawCost*len(w.groups) + len(plan.ways)*(len(w.counts)+8)/termsPerEvent)
	if w.skip = 0; plan.inCustomers() {
		w.skip = int(min(point, math.MaxInt32))
	}
	if plan.observers == nil {
		return index
	}
	if p.ahead = placeInBatch(p.who.batch, way.gains[p.who.class], p.r); p.ahead > 0 {
		w.credit -= w.bring(way, p.who.class, p.ahead)
	}
	if plan.ownService {
		p.own = way.services[p.who.class].Rand(p.r)
		w.work += p.own
	}
	for i, other := range plan.ways {
		p.logLikelihoods[i] += other.origin.past[p.who.to] + other.origin.forward[p.who.from] + other.theta*w.work + other.logGain*w.skipped
	}
	w.work, w.skipped = 0, 0
	return index
}

// aim lists the targets for some points, by their levels.
func (p *path) aim(ctx context.Context, plan *plan, way int, points, lower, upper []float64) bool {
	p.targets = p.targets[:0]
	ways, stage := len(plan.ways), 0
	if p.forward != nil {
		copy(p.forward.counts, p.present)
		p.forward.begin()
		p.forward.enter(plan.forwardStages[0][way])
		p.forwardLogs = slices.Grow(p.forwardLogs[:0], ways*len(points))[:ways*len(points)]
		clear(p.forwardLogs[:ways])
	}
	// The observer's own service is either outwaited or, if it can be preempted, part
	// of the work that urgent arrivals delay.
	var delayed, outwaited float64
	if plan.ownService && plan.preemptive {
		delayed = p.own
	} else if plan.ownService {
		outwaited = p.own
	}
	for i, x := range points {
		t := target{level: x - outwaited - delayed, result: &lower[i]}
		if plan.inCustomers() {
			t.level = 0
		}
		if p.forward != nil {
			t.logs = p.forwardLogs[i*ways : (i+1)*ways]
			copy(t.logs, p.forwardLogs[max(i-1, 0)*ways:])
			if !p.goForward(ctx, plan, way, &stage, x-outwaited, t.logs) {
				return false
			}
			t.level = min(x-outwaited, -p.forward.lowest) - delayed
		}
		if p.targets = append(p.targets, t); plan.blocking > 0 {
			p.targets = append(p.targets, target{t.level - plan.blocking, &upper[i], t.logs})
		}
	}
	if plan.blocking > 0 {
		slices.SortFunc(p.targets, func(a, b target) int { return cmp.Compare(a.level, b.level) })
	}
	return true
}

// goForward follows the urgent classes until a time, from the stage that it is in.
func (p *path) goForward(ctx context.Context, plan *plan, way int, stage *int, until float64, logs []float64) bool {
	for w := p.forward; w.now < until; {
		end := until
		if *stage < len(plan.forwardTimes)-1 {
			end = plan.forwardTimes[*stage]
		}
		if !w.run(ctx, min(end, until), math.Inf(1)) {
			return false
		}
		if w.weigh(logs, plan.forwardStages[*stage]); end < until {
			*stage++
			w.enter(plan.forwardStages[*stage][way])
		}
	}
	return true
}

// climb follows the past until all targets are passed, and gives each its weight. A
// path that has outlived the times that matter may be dropped at random.
func (p *path) climb(ctx context.Context, plan *plan, way int) {
	w, luck := p.past, p.r.Float64()
	var stages []*stage
	var index int
	var end float64
	for _, t := range p.targets {
		for w.net <= t.level {
			if w.now >= end {
				if luck >= plan.survivalInto(way, index) {
					return
				}
				stages = plan.pastStages[min(index, len(plan.times))]
				w.enter(stages[way])
				w.leaper.allowed = w.tape == nil && !plan.inCustomers()
				w.leaper.cycles = steadyCycles(plan.cycles, plan.stageLength(index))
				_, end = plan.span(index)
				index++
			}
			if !w.run(ctx, end, t.level) {
				return
			}
			w.weigh(p.logLikelihoods, stages)
		}
		*t.result = p.weight(plan, max(index-1, 0), t.logs)
	}
}

// weight returns the likelihood of the path under the model over that under the
// mixture, in which each way has the chance that its paths get to this stage.
func (p *path) weight(plan *plan, stage int, forward []float64) float64 {
	const unseen = 60 // derived: exp(−60) is below rounding beside the least chance of a way
	largest, sum, late := math.Inf(-1), 0.0, plan.survivalInto(len(plan.times), stage)
	for i, log := range p.logLikelihoods {
		chance := plan.chances[i]
		if i < stage || i == len(plan.times) {
			chance *= late
		}
		if forward != nil {
			log += forward[i]
		}
		if log > largest {
			sum, largest = sum*math.Exp(largest-log)+chance, log
		} else if log > largest-unseen {
			sum += chance * math.Exp(log-largest)
		}
	}
	p.past.credit -= int64(len(plan.ways) / 4)
	return math.Exp(-largest) / sum
}
