package admission

import (
	"context"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// Servers returns the fewest servers that meet the target and the classes' own.
// The model's own Servers is ignored, so its load may be above one. If no number
// is enough, as when service alone takes too long, the error matches
// [qtail.ErrUndefined].
func (p *Planner) Servers(ctx context.Context, t Target, method Method) (int, error) {
	s, err := p.searchFor(t, method)
	if err != nil {
		return 0, err
	}
	servers, err := s.servers(ctx)
	return int(servers.Value), err
}

func (s *search) servers(ctx context.Context) (Sized, error) {
	s.solves = solvesForAmount
	at, err := s.sized(ctx)
	if err != nil {
		return Sized{}, err
	}
	// The search counts from a number that is surely too small.
	offered := s.load(at.withServers(1), s.method)
	tooFew, most := math.Ceil(offered)-2, float64(mapg1.MaxServers)
	for _, p := range s.promises {
		if err := s.checkPool(at, p); err != nil {
			return Sized{}, err
		}
		if p.Measure.isLoss() {
			tooFew = 0 // those lost may bring any share of the work
		}
		if p.Measure == Loss && !s.method.byRate() {
			most = min(most, p.Level)
		}
	}
	base := int(min(max(tooFew, 0), most))
	meets, misses, err := s.walk(axis{
		judge: func(n int) (verdict, error) {
			servers := min(base+n, int(most))
			v, err := s.judge(ctx, at.withServers(servers))
			switch {
			case err != nil || v.meets || servers < int(most):
			case servers == mapg1.MaxServers:
				err = fmt.Errorf("%w: the answer is above %d servers", qtail.ErrTooLarge, servers)
			default:
				err = fmt.Errorf("%w: no number of servers is enough for this capacity", qtail.ErrUndefined)
			}
			return v, err
		},
		place: func(n int) string { return fmt.Sprintf("%d servers", min(base+n, int(most))) },
		helps: true, start: max(firstServers(offered)-base, 1), slack: 1,
	})
	if err != nil {
		return Sized{}, err
	}
	s.found, s.verdict = at.withServers(base+meets.n), meets.verdict
	sized := Sized{Estimate: qtail.Estimate{Value: float64(base + meets.n)}, Binding: s.name(misses.worst().class)}
	if misses.isUnsure() {
		sized.Error = 1
	}
	return sized, nil
}

// checkPool returns an error if more servers cannot keep a promise.
func (s *search) checkPool(at scenario, p promise) error {
	if err := s.method.check(mapg1.Model{Servers: 2}, p.Measure); err != nil || s.method.byRate() {
		return err
	}
	switch p.Measure {
	case Workload, Overflow:
		return fmt.Errorf("%w: the number of servers is sought for a wait, a sojourn time, a timeout or a capacity, not for an amount of work",
			qtail.ErrUnsupported)
	case Sojourn:
		m, err := s.modelOf(at, s.method)
		if err != nil {
			return err
		}
		var long, all float64
		for i, c := range m.Classes {
			if rate := float64(c.Count) * c.Source.Rate(); p.class == allClasses || at.index(p.class) == i {
				long, all = long+rate*c.Service.Survival(p.Level), all+rate
			}
		}
		if long >= p.Probability*all {
			return fmt.Errorf("%w: no number of servers is enough, since service alone takes longer than %g with probability %.3g",
				qtail.ErrUndefined, p.Level, long/all)
		}
	}
	return nil
}
