package admission

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
)

// Admitted is the number of sources of a class that fit.
type Admitted struct {
	Count int
	// At and Next are the probabilities with Count sources and with one more,
	// which show a near miss. An unstable queue has probability one, and an
	// empty one zero. For an approximation, Error covers only its computation
	// and says nothing of the true probability. AverageRate and PeakRate leave
	// both zero.
	At, Next qtail.Estimate
	// Overloaded reports that the other classes miss the target by themselves.
	// Count and Next are then zero.
	Overloaded bool
}

// Sources returns the largest number of sources of a class, given by its index,
// that meets the target beside the other classes. The class's own Count in the
// model is ignored.
//
// The count meets the target and one more does not. That makes it the largest
// if the probability grows with the count, as the workload's always does. The
// wait, which is averaged over customers, can fall at first when calm sources
// join bursty ones.
//
// A method that needs η returns [qtail.ErrUndefined] for a heavy tail, as does
// ThreeTerm if a fit that it needs does not exist. After [qtail.ErrTooLarge] the
// method Extrapolated can still give an approximate count.
func (p *Planner) Sources(ctx context.Context, class int, t Target, method Method) (Admitted, error) {
	if err := errors.Join(p.checkClass(class), method.check(t)); err != nil {
		return Admitted{}, err
	}
	return p.sources(ctx, p.asGiven(), class, t, method, -1)
}

// sources searches from start, or from a count of its own choice if that is negative.
func (p *Planner) sources(ctx context.Context, s scenario, class int, t Target, method Method, start int) (Admitted, error) {
	if !method.solvesQueue() && !method.byRate() {
		if err := p.checkLightTails(s.with(class, 1)); err != nil {
			return Admitted{}, err
		}
	}
	if start < 0 {
		start = p.firstCount(s, class, t, method)
		if method == ThreeTerm { // start close, since the fit may not exist far away
			near, err := p.sources(ctx, s, class, t, Asymptote, -1)
			if err != nil {
				return Admitted{}, err
			}
			start = near.Count
		}
	}
	judge := func(n int) (verdict, error) {
		v, err := p.judge(ctx, s.with(class, n), t, method)
		if err != nil {
			err = fmt.Errorf("at a count of %d: %w", n, err)
		}
		return v, err
	}
	for {
		low, high, err := boundary(start, judge)
		if err != nil {
			return Admitted{}, err
		}
		if method == Asymptote {
			if start, err = p.pastDip(ctx, s, class, t, low, high); err != nil {
				return Admitted{}, err
			} else if start > 0 {
				continue
			}
		}
		return admitted(ctx, t, low, high)
	}
}

// admitted reports the two sides of a boundary.
func admitted(ctx context.Context, t Target, low, high probe) (Admitted, error) {
	next, err := high.reported(ctx, t)
	if err != nil {
		return Admitted{}, err
	}
	if low.n < 0 {
		return Admitted{At: next, Overloaded: true}, nil
	}
	at, err := low.reported(ctx, t)
	if err != nil {
		return Admitted{}, err
	}
	return Admitted{Count: low.n, At: at, Next: next}, nil
}

// checkLightTails returns an error if a service law of the scenario rules out η.
func (p *Planner) checkLightTails(s scenario) error {
	for i, c := range p.model.Classes {
		if s.counts[i] > 0 && c.Service.TailRate() == 0 {
			return fmt.Errorf("%w: a heavy-tailed service law has no exponential asymptote", qtail.ErrUndefined)
		}
	}
	return nil
}

// pastDip returns a count above high at which the asymptote meets the target
// again, or zero. As sources are added α first falls and then rises (the paper's
// Fig. 3), and while it falls, so can the asymptote.
func (p *Planner) pastDip(ctx context.Context, s scenario, class int, t Target, low, high probe) (int, error) {
	logAlpha := func(at probe) float64 { // +Inf where there is none
		m, err := p.modelOf(s.with(class, max(at.n, 0)))
		if err != nil || at.n < 0 {
			return math.Inf(1)
		}
		eta, err := asymptote.DecayRate(m)
		if err != nil {
			return math.Inf(1)
		}
		return math.Log(at.probability.Value) + eta*t.Level
	}
	for previous := logAlpha(low); ; {
		current := logAlpha(high)
		// α tends to one with the load, so from above one it cannot offset an
		// exponential that misses the target by itself.
		hopeless := current > 0 && high.excess > current
		if !(current < previous) || hopeless || high.n == MaxCount {
			return 0, nil
		}
		n := min(high.n+max(1, high.n/16), MaxCount)
		v, err := p.judge(ctx, s.with(class, n), t, Asymptote)
		if err != nil {
			return 0, fmt.Errorf("at a count of %d: %w", n, err)
		}
		if v.meets {
			return n, nil
		}
		previous, high = current, probe{n, v}
	}
}
