package sim

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/roots"
)

// Limits on importance sampling, whose planning is cubic in a source's phases.
const (
	maxRarePhases   = 256  // of one source
	maxRareStations = 4096 // the phases of one source of each class, together
)

// A planner finds, by Chernoff's bound, how the customers of one priority most
// likely come to exceed a level at one server: over how long a time T, and under
// which tilt θ. For the waiting time in order of arrival the bound is
//
//	log E[exp(θ·work in the last T)] − θ(T + x),
//
// as in the many-sources asymptotics of Botvich and Duffield (1995) and of
// Courcoubetis and Weber (1996). More urgent classes add their work in the next x.
// It is not safe for concurrent use, but its plans are.
type planner struct {
	*problem
	past      *network // of the classes at least as urgent, with time reversed
	forward   *network // of the more urgent ones, or nil
	observers []observer
	share     float64 // of the customers that count, those of this priority

	ownService bool    // whether the observer's own service counts
	blocking   float64 // the longest service of a less urgent class that can be in the way

	meanService float64 // the least of any class
	unit        float64 // the earliest aim
	longest     float64 // a time in which every source forgets its phase

	eta, tailRate float64
	finest        int // the least step between the indexes of tilts
	tilts         map[int]*tilt
	scratch       *origin
	aftermath     *aftermath // made for the first plan that needs it
}

func unsupported(format string, args ...any) error {
	return fmt.Errorf("%w: importance sampling %s", qtail.ErrUnsupported, fmt.Sprintf(format, args...))
}

// newPlanners returns a planner for each priority that has customers who count.
func newPlanners(ctx context.Context, p *problem) (planners []*planner, err error) {
	switch {
	case p.servers > 1:
		return nil, unsupported("does not take several servers (the key servers)")
	case p.ranked && p.taped():
		return nil, unsupported("takes priorities (the key priority) only for times with an infinite buffer, and for the loss at a buffer of work")
	case p.Limit != NoLimit && p.model.Load() >= 1:
		return nil, unsupported("needs a load below 1, not %.6g", p.model.Load())
	}
	rates, total := make([]float64, slices.Max(p.ranks)+1), 0.0
	for i, c := range p.model.Classes {
		if p.counts(i) {
			rate := float64(c.Count) * c.Source.Rate()
			rates[p.ranks[i]] += rate
			total += rate
		}
	}
	for rank, rate := range rates {
		if rate > 0 {
			one := &planner{problem: p, share: rate / total, tilts: map[int]*tilt{}}
			if err := one.describe(ctx, rank); err != nil {
				return nil, err
			}
			if err := one.findScales(ctx); err != nil {
				return nil, err
			}
			planners = append(planners, one)
		}
	}
	return planners, nil
}

// describe builds the networks that the customers of a rank depend on.
func (p *planner) describe(ctx context.Context, rank int) error {
	kept, stations := make([]bool, len(p.ranks)), 0
	for i, c := range p.model.Classes {
		name, law := className(i, c.Name), p.model.ServiceOf(i)
		if kept[i] = p.ranks[i] <= rank; !kept[i] {
			if !p.preemptive && (p.kept[i] || p.backlogged[i]) {
				p.blocking = max(p.blocking, largestValue(law))
			}
			if math.IsInf(p.blocking, 1) {
				return unsupported("needs preemption, or a longest service time for the less urgent %s", name)
			}
			continue
		}
		switch stations += c.Source.Phases(); {
		case c.Source.Phases() > maxRarePhases:
			return tooLarge("for importance sampling, the number of phases of a source of "+name, float64(c.Source.Phases()), maxRarePhases)
		case stations > maxRareStations:
			return tooLarge("for importance sampling, the number of phases of one source of each class", float64(stations), maxRareStations)
		case law.TailRate() == 0:
			return unsupported("needs light tails, and the service law of %s has a heavy one", name)
		case p.inCustomers() && !reflect.DeepEqual(law, p.model.ServiceOf(0)):
			return unsupported("counts customers only if all classes have one service law")
		}
	}
	p.past = newNetwork(ctx, p.model, kept, true)
	if rank > 0 {
		p.forward = newNetwork(ctx, p.model, kept, false)
		p.forward.silence(func(class int) bool { return p.ranks[class] == rank })
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if !p.Measure.atRandomTime() {
		p.observers = newObservers(p.past, func(class int) bool { return p.counts(class) && p.ranks[class] == rank })
	}
	p.ownService = p.Measure == Sojourn || p.Measure == Lost && p.Limit == WorkFits
	return nil
}

// silence takes the customers of some classes out of a network, and stops the
// groups that then bring none.
func (n *network) silence(silent func(class int) bool) {
	heard := make([]bool, len(n.groups))
	for i := range n.moves {
		m := &n.moves[i]
		if silent(m.class) {
			m.batch = 0
		}
		heard[m.group] = heard[m.group] || m.batch > 0
	}
	for i, m := range n.moves {
		if !heard[m.group] {
			n.rates[i] = 0
		}
	}
}

func (p *planner) findScales(ctx context.Context) error {
	p.meanService, p.tailRate, p.finest = math.Inf(1), math.Inf(1), 1
	for _, c := range p.past.classes {
		if c.rate > 0 {
			p.meanService, p.tailRate = min(p.meanService, c.law.Moment(1)), min(p.tailRate, c.law.TailRate())
		}
	}
	if err := checkPositive("the number of events in unit time", p.past.eventRate()); err != nil {
		return err
	}
	p.unit, p.longest = p.meanService/4, max(p.meanService, 8*p.past.relaxation())
	for _, g := range p.past.groups {
		if g.last-g.first > 32 || len(p.past.share) > 256 { // where a tilt takes milliseconds
			p.finest = tiltsPerOctave / 4
		}
	}
	p.scratch = p.newOrigin()
	if p.eta = p.decayRate(ctx); p.eta == 0 || p.tilt(ctx, 0) == nil {
		return cmp.Or(ctx.Err(), unsupported("finds no decay rate: the tail falls too slowly"))
	}
	return nil
}

// tiltsPerOctave spaces θ by 2%. The nearest θ then adds a tenth to the log of the
// second moment at 1e-200, if the work is Gaussian.
const tiltsPerOctave = 32

// tilt returns the tilt at an index, or nil. Index zero has θ = η, and
// θ/(1 − θ/tailRate) grows geometrically with it.
func (p *planner) tilt(ctx context.Context, index int) *tilt {
	t, ok := p.tilts[index]
	if !ok && index >= -8*tiltsPerOctave { // below which a tilt is as good as none
		u := p.eta / (1 - p.eta/p.tailRate) * math.Exp2(float64(index)/tiltsPerOctave)
		t = p.newTilt(ctx, u/(1+u/p.tailRate))
		p.tilts[index] = t
	}
	return t
}

// logBound returns Chernoff's bound for a level, a time and a tilt. A number of
// customers counts with its gain, since their own services are not waited for.
func (p *planner) logBound(t *tilt, time, level float64) float64 {
	if t == nil {
		return math.Inf(1)
	}
	p.past.look(p.scratch.past, t.past, time)
	if p.forward != nil {
		p.forward.look(p.scratch.forward, t.forward, level)
	}
	p.weigh(p.scratch, t)
	bound := p.scratch.logNormal - t.theta*(time+level-p.blocking)
	if p.inCustomers() {
		bound = p.scratch.logNormal - t.theta*time - level*math.Log(t.gains[0])
	}
	if math.IsNaN(bound) {
		return math.Inf(1)
	}
	return bound
}

// An aim is a time of the outlooks' grid, with the best tilt for it.
type aim struct {
	grid, tilt int // their indexes
	logBound   float64
}

func (p *planner) time(a aim) float64 { return p.unit * gridTime(a.grid) }

// aimAt minimizes the bound, which is convex in θ, over ever finer lattices of
// tilts, so that the times share them. It stops when they differ by little.
func (p *planner) aimAt(ctx context.Context, level float64, grid, guess int) aim {
	const flat = 0.25 // in the log of the bound; a choice, which affects only the variance
	at := func(index int) aim {
		return aim{grid, index, p.logBound(p.tilt(ctx, index), p.unit*gridTime(grid), level)}
	}
	best := at(guess / tiltsPerOctave * tiltsPerOctave)
	for step := tiltsPerOctave; step >= p.finest && ctx.Err() == nil; {
		below, above := at(best.tilt-step), at(best.tilt+step)
		switch {
		case below.logBound < best.logBound:
			best = below
		case above.logBound < best.logBound:
			best = above
		case max(below.logBound, above.logBound) < best.logBound+flat || best.logBound < 2*deepest:
			return best
		default:
			step /= 2
		}
	}
	return best
}

const (
	deepest  = -650 // the log of the least bound that is sampled; its tail is below MinTail
	margin   = 10   // a time does not matter if its log bound is this far below the best: under 1e-4 of it
	aimCount = 24   // more make each path dearer to weigh; a guess that served on random links
)

// scan returns an aim for each doubling of the time, as long as it may matter, and
// the best of them.
func (p *planner) scan(ctx context.Context, level float64) (aims []aim, best aim) {
	best.logBound = math.Inf(-1)
	for last := (aim{}); len(aims) < maxOctaves; {
		last = p.aimAt(ctx, level, len(aims)*perOctave, last.tilt)
		if aims = append(aims, last); last.logBound > best.logBound {
			best = last
		}
		// In the long run the log bound falls in proportion to the time.
		if last.logBound < best.logBound-margin && p.time(last) > p.longest || ctx.Err() != nil {
			break
		}
	}
	return aims, best
}

// aims returns times that crowd where the level is most likely to be reached.
func (p *planner) aims(ctx context.Context, level float64) (aims []aim, best aim) {
	all, best := p.scan(ctx, level)
	matters := func(a aim) bool { return a.logBound >= best.logBound-margin }
	for len(all) > 1 && !matters(all[len(all)-2]) && !matters(all[len(all)-1]) {
		all = all[:len(all)-1]
	}
	for i, a := range all { // every third of the others keeps the stages from growing too fast
		if matters(a) || i == len(all)-1 || i%3 == 2 || matters(all[i+1]) {
			aims = append(aims, a)
		}
	}
	for len(aims) < aimCount && ctx.Err() == nil {
		widest, need := 0, 0.5
		for i := 1; i < len(aims); i++ {
			relevance := math.Exp((max(aims[i-1].logBound, aims[i].logBound) - best.logBound) / 4)
			if gap := aims[i].grid - aims[i-1].grid; gap > 1 && relevance*float64(gap) > need {
				widest, need = i, relevance*float64(gap)
			}
		}
		if widest == 0 {
			break
		}
		a := p.aimAt(ctx, level, (aims[widest-1].grid+aims[widest].grid)/2, aims[widest].tilt)
		if aims = slices.Insert(aims, widest, a); a.logBound > best.logBound {
			best = a
		}
	}
	return aims, best
}

// bounds returns the log of the largest bound for a level, and a ceiling on its tail
// that takes no sampling. The work falls by at most 1/θ in a time 1/θ, so the tail is
// at most e times the sum of the bounds at such steps. Between two aims the bound is
// taken as the larger of theirs, with ten times that, and 2% of its log, to spare. As
// that is no proof, the ceiling gives way to what sampling finds.
func (p *planner) bounds(ctx context.Context, level float64) (likeliest, ceiling float64) {
	aims, best := p.aims(ctx, level)
	for i, a := range aims {
		t := p.tilt(ctx, a.tilt)
		if t == nil {
			return 0, 1
		}
		ceiling += 10 * math.E * (2 + t.theta*p.time(aims[min(i+1, len(aims)-1)])) * math.Exp(0.98*a.logBound)
		if i == 0 { // all earlier times
			ceiling += math.Exp(a.logBound + t.theta*p.time(a))
		}
	}
	return min(best.logBound, 0), min(ceiling, 1)
}

// levelAt returns a level, good to a few percent, whose log bound is as given, or
// zero if that of zero is less.
func (p *planner) levelAt(ctx context.Context, logBound float64) float64 {
	// In the level, and in the log of the bound; choices, which affect only where a search starts.
	const finest, near = 1e-3, 0.25
	at := func(level float64) roots.Point {
		_, best := p.scan(ctx, level)
		return roots.Point{X: level, Y: best.logBound - logBound}
	}
	low, high := at(0), at(p.pace())
	if low.Y < 0 {
		return 0
	}
	for high.Y >= 0 && high.X < maxAmount && ctx.Err() == nil {
		low, high = high, at(4*high.X)
	}
	if !(high.Y < 0) {
		return high.X
	}
	bracket := roots.New(high, low)
	for level, ok := bracket.Next(finest); ok && high.Y < -near && ctx.Err() == nil; level, ok = bracket.Next(finest) {
		bracket.Add(at(level))
		high, _ = bracket.Ends()
	}
	return high.X
}

// pace returns what one small customer adds to the measure.
func (p *planner) pace() float64 {
	if p.inCustomers() {
		return 1
	}
	return p.meanService
}
