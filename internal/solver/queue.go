// Package solver chooses among the routes, and moves on when one falls short.
//
// A queue has a list of levels, each a way to the empty-queue vector, cheapest
// first. The first is solved at once and the others when a result needs them.
package solver

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route/contour"
	"github.com/qtail/qtail/internal/route/modes"
	"github.com/qtail/qtail/internal/run/lazy"
	"github.com/qtail/qtail/internal/substitution"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/transform"
)

// Limits on the phases of a model.
const (
	MaxModalPhases   = 5_000_000
	MaxGeneralPhases = 3000

	quickDensePhases = 400  // up to here the modes are solved densely at once
	maxDensePhases   = 6000 // and up to here when a deep tail needs it
	maxPrecisePhases = 2500 // and up to here in extended precision
	maxRescuePhases  = 300  // up to here G is computed when the contour falls short

	finestAim = 2e-16 // of the iterative solution of the modes
)

// Config is the caller's choices.
type Config struct {
	Classic   bool
	Tolerance float64
	Progress  func(stage string, done, total int)
}

// Queue is a stable model with its empty-queue vector.
type Queue struct {
	Config
	classes []system.Class
	phases  int
	eta     float64
	etaErr  error
	levels  []*level

	// system returns the superposition of all phases.
	system   func() (*system.System, error)
	operator func() *transform.Operator // of system, once that has succeeded
	ripple   func() transform.Ripple

	mu   sync.Mutex
	laws map[system.Measure]*Law
}

// A level is one way to the empty-queue vector.
type level struct {
	route  string
	solve  func(ctx context.Context) (*base, error)
	result lazy.Value[*base]
}

// A base is a solved level.
type base struct {
	modes *modes.Solution // nil on other routes
	poles lazy.Value[*modes.Poles]
	// precise says that the level differs from the one before in its poles alone.
	precise bool
	// pencil returns the system on which transforms are evaluated.
	pencil func() (pencil, error)
}

type pencil struct {
	sys   *system.System
	op    *transform.Operator
	empty transform.Empty
}

func (b *base) findPoles(ctx context.Context) (*modes.Poles, error) {
	if b.precise {
		return b.modes.PrecisePoles(ctx)
	}
	return b.modes.Poles(ctx)
}

func (l *level) get(ctx context.Context) (*base, error) {
	return l.result.Get(ctx, func() (*base, error) { return l.solve(ctx) })
}

// New solves the classes, whose load is below one.
func New(ctx context.Context, classes []system.Class, config Config) (*Queue, error) {
	modal, phases := !config.Classic && modes.Applies(classes), system.Phases(classes)
	if modal && phases > MaxModalPhases {
		return nil, fmt.Errorf("%w: the sources have %.4g phases together; the limit is %d", qtail.ErrTooLarge, phases, MaxModalPhases)
	}
	if !modal && phases > MaxGeneralPhases {
		return nil, fmt.Errorf("%w: the sources have %.4g phases together; the limit is %d, or %d if all are Poisson or two-state MMPPs and the method is not classic",
			qtail.ErrTooLarge, phases, MaxGeneralPhases, MaxModalPhases)
	}
	q := &Queue{Config: config, classes: classes, phases: int(phases)}
	q.eta, q.etaErr = system.DecayRate(classes)
	if q.etaErr != nil {
		q.eta = 0
	}
	q.system = sync.OnceValues(func() (*system.System, error) { return system.Build(classes) })
	q.operator = sync.OnceValue(func() *transform.Operator {
		sys, _ := q.system()
		return transform.NewOperator(sys)
	})
	q.ripple = sync.OnceValue(func() transform.Ripple { return transform.NewRipple(classes) })
	q.plan(modal)
	for {
		_, err := q.levels[0].get(ctx)
		if err == nil {
			return q, nil
		}
		if !errors.Is(err, qtail.ErrAccuracy) || len(q.levels) == 1 {
			return nil, err
		}
		q.levels = q.levels[1:]
	}
}

func (q *Queue) plan(modal bool) {
	add := func(route string, solve func(context.Context) (*base, error)) {
		q.levels = append(q.levels, &level{route: route, solve: solve})
	}
	problem := modes.Problem{Classes: q.classes, Eta: q.eta, Progress: q.Progress}
	if modal && q.phases > quickDensePhases {
		iterate := func(aim float64, hurried bool) {
			solve := func(ctx context.Context) (*modes.Solution, error) { return problem.SolveIterative(ctx, aim) }
			add("modes", q.byModes(solve, hurried))
		}
		aim := max(1e-6*min(q.Tolerance, 1e-4), finestAim)
		if q.phases <= maxDensePhases {
			aim = finestAim
		}
		iterate(aim, true)
		if aim > finestAim {
			iterate(finestAim, false)
		}
	}
	if modal && q.phases <= maxDensePhases {
		add("modes", q.byModes(problem.SolveDense, q.phases <= quickDensePhases))
	}
	if modal && q.phases > 1 && q.phases <= maxPrecisePhases && q.eta > 0 {
		dense := q.levels[len(q.levels)-1]
		add("modes", func(ctx context.Context) (*base, error) {
			b, err := dense.get(ctx)
			if err != nil {
				return nil, err
			}
			return &base{modes: b.modes, pencil: b.pencil, precise: true}, nil
		})
	}
	if !modal && !q.Classic {
		add("contour", q.byContour)
	}
	erlang := !slices.ContainsFunc(q.classes, func(c system.Class) bool {
		_, ok := dist.AsErlang(c.Law)
		return !ok
	})
	if q.Classic || !modal && erlang && q.phases <= maxRescuePhases {
		add("classic", q.bySubstitution)
	}
}

// bandCost returns about how many nanoseconds one banded solve takes.
func (q *Queue) bandCost() (cost, width int) {
	widest := 1
	for i := range q.classes {
		widest = max(widest, int(system.Phases(q.classes[i:i+1])))
	}
	width = q.phases / widest
	return q.phases * width * width, width
}

func (q *Queue) byModes(solve func(context.Context) (*modes.Solution, error), hurried bool) func(context.Context) (*base, error) {
	return func(ctx context.Context) (*base, error) {
		solution, err := solve(ctx)
		if err != nil {
			return nil, err
		}
		return &base{modes: solution, pencil: sync.OnceValues(func() (pencil, error) {
			cost, width := q.bandCost()
			if width > 16 && (cost > 3e7 || hurried && cost > 1e6) {
				cut := 1e-28
				if hurried {
					cut = max(1e-12*q.Tolerance, cut)
				}
				sys, empty := solution.Reduced(cut)
				return pencil{sys, transform.NewIterativeOperator(sys), empty}, nil
			}
			sys, err := q.system()
			if err != nil {
				return pencil{}, err
			}
			return pencil{sys, q.operator(), solution.Empty(sys)}, nil
		})}, nil
	}
}

func (q *Queue) byContour(ctx context.Context) (*base, error) {
	return q.bySystem(func(sys *system.System) (transform.Empty, error) {
		return contour.Empty(ctx, sys, q.operator(), func(done, total int) { q.Progress("contour", done, total) })
	})
}

func (q *Queue) bySubstitution(ctx context.Context) (*base, error) {
	return q.bySystem(func(sys *system.System) (transform.Empty, error) {
		y, bound, err := substitution.Empty(ctx, sys, func(done, total int) { q.Progress("G", done, total) })
		return transform.Empty{Y: y, Bound: bound}, err
	})
}

func (q *Queue) bySystem(solve func(*system.System) (transform.Empty, error)) (*base, error) {
	sys, err := q.system()
	if err != nil {
		return nil, err
	}
	empty, err := solve(sys)
	if err != nil {
		return nil, err
	}
	return &base{pencil: func() (pencil, error) { return pencil{sys, q.operator(), empty}, nil }}, nil
}

// Route names the route of the first level.
func (q *Queue) Route() string { return q.levels[0].route }

// DecayRate returns η.
func (q *Queue) DecayRate() (float64, error) { return q.eta, q.etaErr }

// Empty returns a copy of the empty-queue vector, in the order of package system. It
// comes from the dense solution where that is quick, since its small entries
// are the more accurate.
func (q *Queue) Empty(ctx context.Context) ([]float64, error) {
	level := q.levels[0]
	if last := q.levels[len(q.levels)-1]; last.route == "modes" && q.phases <= maxSidePhases {
		level = last
	}
	b, err := level.get(ctx)
	if err != nil {
		return nil, err
	}
	if b.modes == nil {
		p, err := b.pencil()
		return slices.Clone(p.empty.Y), err
	}
	sys, err := q.system()
	if err != nil {
		return nil, err
	}
	return b.modes.Empty(sys).Y, nil
}

// Law returns the law of a measure. Its work is shared by all who ask for it.
func (q *Queue) Law(of system.Measure) *Law {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.laws == nil {
		q.laws = map[system.Measure]*Law{}
	}
	if q.laws[of] == nil {
		q.laws[of] = newLaw(q, of)
	}
	return q.laws[of]
}
