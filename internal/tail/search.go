package tail

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/qtail/qtail"
)

// Smallest is the least error claimed of a probability, since smaller numbers
// underflow on the way.
const Smallest = 1e-300

// A search keeps the best of the estimates that it is offered.
type search struct {
	best, last qtail.Estimate
	found      bool
	slow       bool  // a slow method has been called
	refusal    error // the first reason why a stage or a method gave nothing
	enough     func(qtail.Estimate) bool
}

func newSearch(enough func(qtail.Estimate) bool) *search {
	return &search{best: qtail.Estimate{Error: math.Inf(1)}, enough: enough}
}

// offer reports whether the search can end.
func (s *search) offer(e qtail.Estimate) bool {
	e.Error = max(e.Error, Smallest)
	if s.last = e; e.Error < s.best.Error && !math.IsNaN(e.Value-e.Value) {
		s.best, s.found = e, true
	}
	return s.done()
}

func (s *search) done() bool { return s.found && (s.enough(s.best) || s.best.Error == Smallest) }

// survive drops the errors after which another stage or method may still succeed.
func (s *search) survive(err error) error {
	if errors.Is(err, qtail.ErrAccuracy) || errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrUnsupported) {
		if s.refusal == nil {
			s.refusal = err
		}
		return nil
	}
	return err
}

// climb calls try with the curve of each stage that serves the use, until the
// search can end.
func (l *Law) climb(ctx context.Context, s *search, use Use, try func(*curve) error) error {
	for r := 0; r < len(l.sources) && !s.done(); r++ {
		source := &l.sources[r]
		if source.Skip&use != 0 {
			continue
		}
		stages, err := source.stages.Get(ctx, func() ([]Stage, error) { return source.Stages(ctx) })
		var earlier []*curve
		for i := 0; i < len(stages) && !s.done() && s.survive(err) == nil; i++ {
			if stages[i].Skip&use != 0 {
				continue
			}
			var c *curve
			c, err = source.curves.Get(ctx, i, func() (*curve, error) { return l.solve(ctx, source.Route, stages[i], earlier) })
			if err == nil {
				earlier, err = c.lineage, try(c)
			}
		}
		if s.survive(err) != nil {
			return err
		}
	}
	return ctx.Err()
}

func (l *Law) solve(ctx context.Context, route string, stage Stage, earlier []*curve) (*curve, error) {
	if stage.Name != "" {
		route += ", " + stage.Name
	}
	start := l.now()
	known, err := stage.Solve(ctx)
	if l.config.Trace != nil {
		l.config.Trace(Step{Route: route, Took: time.Since(start), Err: err})
	}
	if err != nil {
		return nil, err
	}
	c := &curve{Curve: known, law: l, route: route}
	c.lineage = append(slices.Clip(earlier), c)
	return c, nil
}

// tail returns the first estimate of P(X > x) that is enough, or else the best.
func (l *Law) tail(ctx context.Context, x float64, enough func(qtail.Estimate) bool) (*search, error) {
	s := newSearch(enough)
	if l.variable.Bounded && x >= l.variable.End {
		s.best, s.found = qtail.Estimate{}, true
		return s, nil
	}
	if err := l.climb(ctx, s, 0, func(c *curve) error { return c.tail(ctx, s, x) }); err != nil {
		return nil, err
	}
	if !s.found && s.refusal != nil && !errors.Is(s.refusal, qtail.ErrAccuracy) {
		return nil, s.refusal
	}
	s.best = asProbability(s.best)
	return s, nil
}

// asProbability narrows an interval whose value is outside [0, 1] to its part
// within, which still holds the truth. One that misses [0, 1] is wrong, and so
// tells nothing.
func asProbability(e qtail.Estimate) qtail.Estimate {
	if e.Value >= 0 && e.Value <= 1 && e.Error <= 1 {
		return e
	}
	low, high := max(e.Value-e.Error, 0), min(e.Value+e.Error, 1)
	if low > high {
		low, high = 0, 1
	}
	return qtail.Estimate{Value: (low + high) / 2, Error: (high-low)/2 + high*0x1p-52}
}
