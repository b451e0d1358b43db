package admission

import (
	"context"
	"errors"
	"fmt"

	"github.com/qtail/qtail"
)

// MaxRegion is the most entries that [Planner.Region] returns.
const MaxRegion = 100_000

// Region returns the admissible region of two classes, beside any others: entry
// i is what fits of the second class with i sources of the first. The entries
// end at the most that fit of the first class alone, and there are none if the
// other classes miss the target by themselves.
func (p *Planner) Region(ctx context.Context, first, second int, t Target, method Method) ([]Admitted, error) {
	if err := errors.Join(p.checkClass(first), p.checkClass(second), method.check(t)); err != nil {
		return nil, err
	}
	if first == second {
		return nil, fmt.Errorf("%w: a region needs two different classes", qtail.ErrInvalid)
	}
	s := p.asGiven().with(second, 0)
	alone, err := p.sources(ctx, s, first, t, method, -1)
	if err != nil || alone.Overloaded {
		return nil, err
	}
	if alone.Count >= MaxRegion {
		return nil, fmt.Errorf("%w: the region has %d rows; the limit is %d", qtail.ErrTooLarge, alone.Count+1, MaxRegion)
	}

	region := make([]Admitted, alone.Count+1)
	start := -1
	for i := range region {
		if region[i], err = p.sources(ctx, s.with(first, i), second, t, method, start); err != nil {
			return nil, fmt.Errorf("beside %d of the first class: %w", i, err)
		}
		// The edge is nearly straight, and reaches zero after the last row.
		count := region[i].Count
		start = count - count/(len(region)-i)
	}
	return region, nil
}
