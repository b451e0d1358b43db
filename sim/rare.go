package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// MinTail is about the least probability that can be sampled.
const MinTail = 1e-280

// RareTail estimates a tail, or with [Lost] a loss, by importance sampling, down to
// [MinTail]. Each level takes its own run. Paths start in the exact steady state, so
// there is no warm-up. A level is refused if the paths to it take more events than
// a replication has.
//
// It needs one server, light-tailed service laws and a load below one. A source may
// have 256 phases. Numbers of customers need one law for all classes.
//
// With priorities it gives the times in an infinite buffer, and the loss at a buffer
// of work. For an urgent class without preemption, the interval spans the tails with
// no less urgent service in the way and with the longest, so there must be a longest.
func RareTail(ctx context.Context, m mapg1.Model, q Query, opts *Options) ([]Interval, error) {
	p, err := newProblem(m, q)
	o, optionsErr := opts.resolved()
	if err = cmp.Or(optionsErr, err); err != nil {
		return nil, err
	}
	planners, err := newPlanners(ctx, p)
	if err != nil {
		return nil, err
	}
	o.Warmup = 0
	report := o.Progress
	tail := make([]Interval, len(q.At))
	for i, level := range q.At {
		if report != nil {
			o.Progress = func(done, total int) { report(i*total+done, len(tail)*total) }
		}
		if tail[i], err = sampleLevel(ctx, planners, level, o); err != nil {
			return nil, err
		}
	}
	return tail, nil
}

func sampleLevel(ctx context.Context, planners []*planner, level float64, o Options) (Interval, error) {
	const times, least = 100, 1e7 // how far a path may overrun the events asked for; choices
	d, err := newDesign(ctx, planners, []float64{level}, o.Events)
	if err != nil {
		return Interval{}, err
	}
	runs, cancel := context.WithCancel(ctx)
	defer cancel()
	overdraft := max(times*o.Events, least)
	intervals, err := replicate(runs, o, func(r *rand.Rand) replication { return newRareRun(d, r, overdraft, cancel) })
	if err != nil {
		return Interval{}, cmp.Or(ctx.Err(), pathTooLong(level, float64(overdraft), o.Events))
	}
	return span(intervals[1], intervals[2]), nil
}

// span joins the intervals of a lower and an upper bound.
func span(lower, upper Interval) Interval {
	if lower.Rough && !upper.Rough {
		lower.Low = 0
	}
	return Interval{(lower.Value + upper.Value) / 2, lower.Low, upper.High, upper.Rough}
}

func pathTooLong(level, events float64, budget int64) error {
	return fmt.Errorf("%w: one path to the level %g can take %.1g events, and a replication has only %d", qtail.ErrTooLarge, level, events, budget)
}

// tooDeep is the error for a level whose tail is below MinTail.
type tooDeep struct{ level float64 }

func (e tooDeep) Error() string {
	return fmt.Sprintf("%v: the tail at %g is below %g, too small to sample", qtail.ErrTooLarge, e.level, MinTail)
}

func (tooDeep) Unwrap() error { return qtail.ErrTooLarge }

func isTooDeep(err error) bool { return errors.As(err, new(tooDeep)) }

// A design says how to sample the tail at some points, or a moment: each path takes
// one stratum at random.
type design struct {
	strata  []stratum
	lottery lottery
	points  []float64 // increasing; nil for a moment
	// loss samples the share of customers that are not admitted, if it matters.
	loss *design
}

// A stratum is the customers of one priority and, for a moment, a band of levels.
type stratum struct {
	*plan
	low, high float64
	chance    float64
}

// newDesign takes points that one plan can serve.
func newDesign(ctx context.Context, planners []*planner, points []float64, budget int64) (*design, error) {
	d, first := &design{points: points}, planners[0]
	low, high := first.dominating(points[0]), points[len(points)-1]
	if first.taped() {
		high = low
		if err := first.prepareTapes(ctx); err != nil {
			return nil, err
		}
	}
	for _, p := range planners {
		plan, err := p.newPlan(ctx, low, high, budget)
		if isTooDeep(err) {
			continue
		} else if err != nil {
			return nil, err
		}
		d.strata = append(d.strata, stratum{plan: plan, chance: p.share * math.Exp(plan.logBound)})
	}
	if d.strata == nil {
		return nil, tooDeep{points[0]}
	}
	d.drawLots()
	if !first.ofAdmitted() {
		return d, nil
	}
	return d, d.addLoss(ctx, first.problem, budget)
}

// addLoss adds the design for the customers that are not admitted, unless they are
// fewer than any run could tell.
func (d *design) addLoss(ctx context.Context, p *problem, budget int64) error {
	const unseen = 1e-6 // a choice, far below what a run can resolve
	lost := *p
	lost.Measure, lost.Buffer = Lost, 0
	planners, err := newPlanners(ctx, &lost)
	if err != nil {
		return err
	}
	if _, ceiling := planners[0].bounds(ctx, lost.dominating(p.Buffer)); ceiling < unseen {
		return nil
	}
	d.loss, err = newDesign(ctx, planners, []float64{p.Buffer}, budget)
	return err
}

// newMomentDesign integrates k·x^(k−1)·P(X > x) by taking x at random in bands that
// grow geometrically, until the rest, which falls at least at the rate η, adds under a
// millionth of their bounds.
func newMomentDesign(ctx context.Context, planners []*planner, budget int64) (*design, error) {
	const growth = 1.5 // so that one plan serves a band
	d := &design{}
	for _, p := range planners {
		sum, k := 0.0, float64(p.order)
		for low, high := 0.0, p.pace(); ; low, high = high, growth*high {
			plan, err := p.newPlan(ctx, low, high, budget)
			if isTooDeep(err) {
				break
			} else if err != nil {
				return nil, err
			}
			// Long paths cost more, and are taken less often.
			bound := math.Exp(plan.logBound) * (math.Pow(high, k) - math.Pow(low, k))
			d.strata = append(d.strata, stratum{plan, low, high, p.share * bound / math.Pow(high, 0.25)})
			if sum += bound; math.IsInf(sum, 1) {
				return nil, tooLarge("the moment", sum, math.MaxFloat64)
			} else if math.Exp(plan.logBound)*math.Pow(high+k/p.eta*p.pace()/p.meanService, k) <= 1e-6*sum {
				break
			}
		}
	}
	if d.strata == nil {
		return nil, tooDeep{0}
	}
	d.drawLots()
	return d, nil
}

// drawLots turns the strata's bounds into chances. A bound can overstate one
// stratum, so a tenth of the paths is shared evenly.
func (d *design) drawLots() {
	chances := make([]float64, len(d.strata))
	for i, s := range d.strata {
		chances[i] = s.chance
	}
	sum := floats.Sum(chances)
	for i := range chances {
		chances[i] = 0.9*chances[i]/sum + 0.1/float64(len(chances))
		d.strata[i].chance = chances[i]
	}
	d.lottery = newLottery(chances)
}

// A rareRun is one replication of a design.
type rareRun struct {
	*design
	wallet
	r            *rand.Rand
	paths        map[*planner]*path
	lower, upper []float64 // scratch
	totals       []ratio   // of lower and upper, for each point in turn
	count        float64   // of paths
}

func newRareRun(d *design, r *rand.Rand, overdraft int64, giveUp func()) *rareRun {
	n := max(len(d.points), 1)
	return &rareRun{
		design: d, wallet: wallet{overdraft: overdraft, giveUp: giveUp}, r: r, paths: map[*planner]*path{},
		lower: make([]float64, n), upper: make([]float64, n), totals: make([]ratio, 2*n),
	}
}

// advance finishes the last path even if that overspends, since cutting it short
// would favour the short ones.
func (r *rareRun) advance(ctx context.Context, events int64) {
	for r.credit += events; r.credit > 0 && r.spend(ctx, stride/8); r.count++ {
		admitted := 1.0
		if r.loss != nil {
			admitted -= r.sample(ctx, r.loss) * r.lower[0]
		}
		factor := r.sample(ctx, r.design)
		for i, lower := range r.lower {
			r.totals[2*i] = r.totals[2*i].plus(ratio{factor * lower, admitted})
			r.totals[2*i+1] = r.totals[2*i+1].plus(ratio{factor * r.upper[i], admitted})
		}
	}
}

// sample fills lower and upper from one path, and returns the factor that they lack.
func (r *rareRun) sample(ctx context.Context, d *design) float64 {
	s := &d.strata[d.lottery.draw(r.r)]
	p := r.paths[s.planner]
	if p == nil {
		p = newPath(s.planner, &r.wallet, r.r)
		r.paths[s.planner] = p
	}
	points, factor := d.points, s.share/s.chance
	if points == nil {
		k := float64(s.order)
		points = []float64{s.low + r.r.Float64()*(s.high-s.low)}
		factor *= (s.high - s.low) * k * math.Pow(points[0], k-1)
	}
	p.sample(ctx, s.plan, points, r.lower[:len(points)], r.upper[:len(points)])
	return factor
}

// collect begins with an empty ratio, as there is no queue to fill.
func (r *rareRun) collect() []ratio {
	ratios := slices.Concat([]ratio{{weight: r.count}}, r.totals)
	clear(r.totals)
	r.count = 0
	return ratios
}
