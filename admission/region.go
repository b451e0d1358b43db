package admission

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// MaxRegion is the most entries that [Planner.Region] returns.
const MaxRegion = 100_000

// Region returns the admissible region of two classes, beside any others: entry
// i is what fits of the second class with i sources of the first. The entries
// end at the most that fit of the first class alone, and there are none if the
// other classes miss a target by themselves.
func (p *Planner) Region(ctx context.Context, first, second int, t Target, method Method) ([]Admitted, error) {
	s, err := p.searchFor(t, method, first, second)
	if err != nil {
		return nil, err
	}
	return s.region(ctx, first, second)
}

// WithoutPriority returns a planner for the same model served in order of
// arrival, to show what the priorities buy.
func (p *Planner) WithoutPriority() *Planner {
	if p == nil {
		return nil
	}
	m := p.model
	m.Classes, m.Preemption = slices.Clone(m.Classes), mapg1.NoPreemption
	for i := range m.Classes {
		m.Classes[i].Priority = 0
	}
	return &Planner{model: m, groups: p.groups, options: p.options}
}

func (s *search) region(ctx context.Context, first, second int) ([]Admitted, error) {
	rows, columns := s.groups[first], s.groups[second]
	if slices.Contains(rows, second) {
		return nil, fmt.Errorf("%w: a region needs two different classes, which are not marks of one source", qtail.ErrInvalid)
	}
	s.solves = solvesForCount
	at := s.asGiven().with(columns, 0)
	alone, err := s.sources(ctx, at, first, -1)
	if err != nil || alone.Overloaded {
		return nil, err
	}
	if alone.Count >= MaxRegion {
		return nil, fmt.Errorf("%w: the region has %d rows; the limit is %d", qtail.ErrTooLarge, alone.Count+1, MaxRegion)
	}

	region := make([]Admitted, alone.Count+1)
	s.solves = solvesForRow * len(region)
	if err := s.forecast(ctx, at.with(rows, alone.Count/2), second); err != nil {
		return nil, err
	}
	start, isLoose := -1, false
	for i := range region {
		s.simulation = newSimulation()
		if region[i], err = s.sources(ctx, at.with(rows, i), second, start); err != nil {
			return nil, fmt.Errorf("beside %d of the first class: %w", i, err)
		}
		// The edge is nearly straight, and reaches zero after the last row.
		count := region[i].Count
		start, isLoose = count-count/(len(region)-i), isLoose || s.isLoose
	}
	s.found, s.verdict, s.isLoose = scenario{}, verdict{}, isLoose
	return region, nil
}

// forecast weighs a region's cost before the work, by its middle row, which has
// the most phases.
func (s *search) forecast(ctx context.Context, middle scenario, class int) error {
	if s.method == Simulated {
		s.expect(300 * time.Millisecond) // by trial, on the example models
	}
	if s.method != Exact {
		return nil
	}
	count, _ := s.firstCount(ctx, middle, class)
	m, err := s.modelOf(middle.with(s.groups[class], count), Exact)
	if err != nil {
		return err
	}
	budget := s.effortFor(m, 0).budget
	if cost, err := mapg1.Cost(m, s.options...); err == nil && budget > 0 && cost > budget {
		return fmt.Errorf("%w: the region would take about %.2g s to solve", qtail.ErrTooLarge, cost.Seconds()*float64(s.solves))
	}
	return nil
}
