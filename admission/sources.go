package admission

import (
	"context"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
)

// Admitted is the number of sources of a class that fit.
type Admitted struct {
	Count int
	// At and Next are the probabilities of the binding target with Count sources
	// and with one more, which show a near miss. An unstable queue has
	// probability one, and an empty one zero. For Simulated, Error covers the
	// interval. For another approximation it covers only the computation, and
	// says nothing of the true probability. AverageRate and PeakRate leave both zero.
	At, Next qtail.Estimate
	// Overloaded reports that the other classes miss a target by themselves.
	// Count and Next are then zero.
	Overloaded bool
	// Binding names a class whose target one more source would miss: its Name, or
	// else its position from 1. It is empty if what binds is the target for all
	// customers, or the load.
	Binding string
	// Load is the share of the servers that is taken with Count sources.
	Load float64
}

// Sources returns the largest number of sources of a class, given by its index,
// that meets the target and the classes' own, beside the other classes. The
// class's own Count in the model is ignored.
//
// The count meets the targets and one more does not. That makes it the largest
// if the probabilities grow with the count, as the workload's always does, and a
// class's own wait in order of arrival. The wait averaged over all customers can
// fall at first when calm sources join bursty ones.
//
// A method that needs η returns [qtail.ErrUndefined] for a heavy tail, as does
// ThreeTerm if a fit that it needs does not exist. After [qtail.ErrTooLarge] the
// method Simulated can still give a safe count; [Planner.Admit] turns to it by itself.
func (p *Planner) Sources(ctx context.Context, class int, t Target, method Method) (Admitted, error) {
	s, err := p.searchFor(t, method, class)
	if err != nil {
		return Admitted{}, err
	}
	return s.admit(ctx, class)
}

func (s *search) admit(ctx context.Context, class int) (Admitted, error) {
	s.solves = solvesForCount
	return s.sources(ctx, s.asGiven(), class, -1)
}

// sources searches from start, or from a count of its own choice if that is negative.
func (s *search) sources(ctx context.Context, at scenario, class, start int) (Admitted, error) {
	group := s.groups[class]
	if err := s.checkLightTails(at.with(group, 1)); err != nil {
		return Admitted{}, err
	}
	counts := axis{
		judge: func(n int) (verdict, error) { return s.judge(ctx, at.with(group, n)) },
		place: func(n int) string { return fmt.Sprintf("a count of %d", n) },
		start: start, slack: 1,
	}
	if start < 0 {
		counts.start, counts.stride = s.firstCount(ctx, at, class)
		if s.method == ThreeTerm { // start close, since the fit may not exist far away
			near, err := s.by(Asymptote).sources(ctx, at, class, -1)
			if err != nil {
				return Admitted{}, err
			}
			counts.start = near.Count
		}
	}
	for {
		low, high, err := s.walk(counts)
		if err != nil {
			return Admitted{}, err
		}
		if s.method == Asymptote {
			if counts.start, err = s.pastDip(ctx, at, group, low, high); err != nil {
				return Admitted{}, err
			} else if counts.start > 0 {
				continue
			}
		}
		if low.n >= 0 {
			s.found, s.verdict = at.with(group, low.n), low.verdict
		}
		admitted, err := s.admitted(ctx, low, high)
		if err == nil {
			admitted.Load = s.load(at.with(group, admitted.Count), AverageRate)
		}
		return admitted, err
	}
}

// admitted reports the two sides of a boundary.
func (s *search) admitted(ctx context.Context, low, high probe) (a Admitted, err error) {
	a.Count, a.Overloaded = max(low.n, 0), low.n < 0
	if s.method.byRate() {
		return a, nil
	}
	next, at := high.worst(), low.worst()
	if len(high.findings) > 0 {
		at = finding{}
		for _, f := range low.findings {
			if f.promise == next.promise {
				at = f
			}
		}
	}
	if a.Binding = s.name(next.class); a.Overloaded {
		a.At, err = next.reported(ctx)
	} else if a.Next, err = next.reported(ctx); err == nil {
		a.At, err = at.reported(ctx)
	}
	if err != nil {
		return Admitted{}, err
	}
	return a, nil
}

// pastDip returns a count above high at which the asymptote meets the target
// again, or zero. As sources are added α first falls and then rises (the paper's
// Fig. 3), and while it falls, so can the asymptote.
func (s *search) pastDip(ctx context.Context, at scenario, group []int, low, high probe) (int, error) {
	logAlpha := func(p probe) float64 { // +Inf where there is none
		m, err := s.modelOf(at.with(group, max(p.n, 0)), Asymptote)
		if err != nil || len(p.findings) == 0 {
			return math.Inf(1)
		}
		eta, err := asymptote.DecayRateContext(ctx, m)
		if err != nil {
			return math.Inf(1)
		}
		return math.Log(p.worst().probability.Value) + eta*p.worst().Level
	}
	for previous := logAlpha(low); ; {
		current := logAlpha(high)
		// α tends to one with the load, so from above one it cannot offset an
		// exponential that misses the target by itself.
		hopeless := current > 0 && high.excess > current
		if !(current < previous) || hopeless || high.n == MaxCount {
			return 0, nil
		}
		const steps = 16 // chosen: a dip narrower than this share of the count is missed
		n := min(high.n+max(1, high.n/steps), MaxCount)
		v, err := s.judge(ctx, at.with(group, n))
		if err != nil {
			return 0, fmt.Errorf("at a count of %d: %w", n, err)
		}
		if v.meets {
			return n, nil
		}
		previous, high = current, probe{n, v}
	}
}
