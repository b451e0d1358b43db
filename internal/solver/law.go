package solver

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"sync"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route/galerkin"
	"github.com/qtail/qtail/internal/run/lazy"
	"github.com/qtail/qtail/internal/system"
)

// Smallest is the least error claimed of a probability, since smaller numbers
// underflow on the way.
const Smallest = 1e-300

// Collocation is the source that Explain gives for the route of last resort.
const Collocation = "collocation"

// maxSidePhases is the most phases at which a level is solved for the sake of
// α or of the empty-queue vector alone.
const maxSidePhases = 1200

// Law is the distribution of one measure. Its methods return the best estimate
// reached, and leave it to the caller to compare that with the tolerance.
type Law struct {
	*Queue
	of          system.Measure
	curves      lazy.Map[int, *curve] // by level
	moments     lazy.Map[int, qtail.Estimate]
	collocation func() (*galerkin.Solver, error)
}

func newLaw(q *Queue, of system.Measure) *Law {
	return &Law{Queue: q, of: of, collocation: sync.OnceValues(func() (*galerkin.Solver, error) {
		sys, err := q.system()
		if err != nil {
			return nil, err
		}
		return galerkin.New(sys, of.View(sys)), nil
	})}
}

// A search keeps the best of the estimates that it is offered.
type search struct {
	best   qtail.Estimate
	source string
	enough func(qtail.Estimate) bool
}

func newSearch(enough func(qtail.Estimate) bool) *search {
	return &search{best: qtail.Estimate{Error: math.Inf(1)}, enough: enough}
}

// offer reports whether the search can end.
func (s *search) offer(e qtail.Estimate, source string) bool {
	if e.Error = max(e.Error, Smallest); e.Error < s.best.Error && !math.IsNaN(e.Value-e.Value) {
		s.best, s.source = e, source
	}
	return s.done()
}

func (s *search) done() bool {
	return s.source != "" && (s.enough(s.best) || s.best.Error == Smallest)
}

func (l *Law) within(e qtail.Estimate) bool { return e.Error <= l.Tolerance*math.Abs(e.Value) }

// fatal drops the errors after which another route may still succeed.
func fatal(err error) error {
	if errors.Is(err, qtail.ErrAccuracy) || errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrUnsupported) {
		return nil
	}
	return err
}

// climb calls try with each level's curve until the search can end.
func (l *Law) climb(ctx context.Context, s *search, levels int, try func(*curve) error) error {
	var earlier []*curve
	for i := 0; i < levels && !s.done(); i++ {
		c, err := l.curves.Get(ctx, i, func() (*curve, error) { return l.newCurve(ctx, l.levels[i], earlier) })
		if err == nil {
			earlier, err = c.lineage, try(c)
		}
		if fatal(err) != nil {
			return err
		}
	}
	return ctx.Err()
}

// Explain returns P(X > x) for a finite x ≥ 0, and the method that gave it.
func (l *Law) Explain(ctx context.Context, x float64) (p qtail.Estimate, source string, err error) {
	return l.tail(ctx, x, l.within)
}

func (l *Law) tail(ctx context.Context, x float64, enough func(qtail.Estimate) bool) (qtail.Estimate, string, error) {
	s := newSearch(enough)
	try := func(c *curve) error { return c.tail(ctx, s, x) }
	// G is slow and mends less than collocation does, so it comes after.
	quick := len(l.levels)
	if quick > 1 && l.levels[quick-1].route == "classic" {
		quick--
	}
	if err := l.climb(ctx, s, quick, try); err != nil {
		return qtail.Estimate{}, "", err
	}
	if !s.done() && !l.Classic && l.phases <= MaxGeneralPhases {
		solver, err := l.collocation()
		if err == nil {
			var p qtail.Estimate
			l.Progress("collocation", 0, 1)
			if p, err = solver.Tail(ctx, x, l.Tolerance); err == nil {
				s.offer(p, Collocation)
			}
		}
		if fatal(err) != nil {
			return qtail.Estimate{}, "", err
		}
	}
	if err := l.climb(ctx, s, len(l.levels), try); err != nil {
		return qtail.Estimate{}, "", err
	}
	return asProbability(s.best), s.source, nil
}

// asProbability intersects the estimate's interval with [0, 1] if its value is
// outside. An interval that misses [0, 1] is wrong, and so tells nothing.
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

// Asymptote returns α and η.
func (l *Law) Asymptote(ctx context.Context) (alpha qtail.Estimate, eta float64, err error) {
	if l.etaErr != nil {
		return alpha, 0, l.etaErr
	}
	s, levels := newSearch(l.within), len(l.levels)
	if l.phases > maxSidePhases {
		levels = 1
	}
	err = l.climb(ctx, s, levels, func(c *curve) error {
		if c.base.modes == nil {
			s.offer(c.transform.Constant(l.eta), "residue")
			return nil
		}
		expansion, err := c.expansion(ctx)
		if err == nil {
			s.offer(expansion.Constant(), "residue")
		}
		return err
	})
	return s.best, l.eta, err
}

// Transform returns E[exp(−sX)] and its error bound.
func (l *Law) Transform(ctx context.Context, at complex128) (value complex128, bound float64, err error) {
	if real(at) < 0 && real(at) <= -l.eta {
		return 0, 0, fmt.Errorf("%w: the transform at %v, since it needs Re s ≥ 0 or Re s > −η", qtail.ErrUndefined, at)
	}
	if at == 0 {
		return 1, 0, nil
	}
	s := newSearch(l.within)
	err = l.climb(ctx, s, len(l.levels), func(c *curve) error {
		evaluator := c.transform.Evaluator()
		defer evaluator.Release()
		v, b := evaluator.At(ctx, at)
		if b < s.best.Error {
			value = v
		}
		s.offer(qtail.Estimate{Value: cmplx.Abs(v), Error: b}, "transform")
		return nil
	})
	return value, s.best.Error, err
}
