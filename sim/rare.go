package sim

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/mapg1"
)

// Limits on importance sampling, whose planning is cubic in a source's phases.
const (
	maxRarePhases   = 32  // of one source
	maxRareStations = 256 // the phases of one source of each class, together
)

// RareTail estimates the tail of the waiting time, the workload or the sojourn
// time by importance sampling, down to about 1e-280. Each level takes its own
// run. Paths start in the exact steady state, so there is no warm-up. A level is
// refused if the paths to it take more events than a replication has.
//
// The service laws must be light-tailed ones of package dist, or dist.Atomic. A
// source may have 32 phases, and one source of each class 256 in all.
func RareTail(ctx context.Context, m mapg1.Model, q Query, opts *Options) ([]Interval, error) {
	o, err := opts.resolved()
	if err = cmp.Or(err, m.Validate(), q.check(m), checkStable(m.Load())); err != nil {
		return nil, err
	}
	p, err := newPlanner(m, q)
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
		if tail[i], err = p.estimate(ctx, level, o); err != nil {
			return nil, err
		}
	}
	return tail, nil
}

func (p planner) estimate(ctx context.Context, level float64, o Options) (Interval, error) {
	plan, err := p.plan(ctx, level, o.Events)
	if err != nil {
		return Interval{}, err
	}
	runs, cancel := context.WithCancel(ctx)
	defer cancel()
	overdraft := max(100*o.Events, 1e7)
	intervals, err := replicate(runs, o, func(r *rand.Rand) replication { return newRareRun(plan, r, overdraft, cancel) })
	if err != nil {
		return Interval{}, cmp.Or(ctx.Err(), pathTooLong(level, float64(overdraft), o.Events))
	}
	return intervals[1], nil
}

func pathTooLong(level, events float64, budget int64) error {
	return fmt.Errorf("%w: one path to the level %g can take %.1g events, and a replication has only %d", qtail.ErrTooLarge, level, events, budget)
}

func tooDeep(level float64) error {
	return fmt.Errorf("%w: the tail at %g is below 1e-280, too small to sample", qtail.ErrTooLarge, level)
}

func newPlanner(m mapg1.Model, q Query) (planner, error) {
	if q.Measure >= Length {
		return planner{}, fmt.Errorf("%w: importance sampling gives times and the workload, not the number in the system", qtail.ErrUnsupported)
	}
	stations := 0
	for i, c := range m.Classes {
		if stations += c.Source.Phases(); c.Source.Phases() > maxRarePhases {
			return planner{}, tooLarge("for importance sampling, the number of phases of a source of "+className(i, c.Name), float64(c.Source.Phases()), maxRarePhases)
		}
	}
	if stations > maxRareStations {
		return planner{}, tooLarge("for importance sampling, the number of phases of one source of each class", float64(stations), maxRareStations)
	}
	if err := keys.Refuse(m, "importance sampling", keys.None); err != nil || q.Limit != NoLimit {
		return planner{}, cmp.Or(err, fmt.Errorf("%w: importance sampling does not take a finite buffer", qtail.ErrUnsupported))
	}
	n := newNetwork(m, slices.Repeat([]bool{true}, len(m.Classes)), true)
	meanService := math.Inf(1)
	for _, c := range n.classes {
		if c.law.TailRate() == 0 {
			return planner{}, fmt.Errorf("%w: importance sampling needs light tails, and the service law of %s has a heavy one", qtail.ErrUnsupported, c.name)
		}
		meanService = min(meanService, c.law.Moment(1))
	}
	classic, ok := newTilt(n, decayRate(n, meanService))
	if !ok || !(classic.theta*meanService > 1e-12) {
		return planner{}, fmt.Errorf("%w: the tail decays too slowly for importance sampling", qtail.ErrUnsupported)
	}
	p := planner{classic: classic, observers: newObservers(n, q), shortest: meanService / 4, longest: meanService}
	for i, move := range n.moves {
		if move.to != move.from {
			p.longest = max(p.longest, 8/n.rates[i])
		}
	}
	return p, nil
}
