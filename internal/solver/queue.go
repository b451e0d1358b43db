package solver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/run/lazy"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
	"github.com/qtail/qtail/internal/transform"
)

// maxSeconds is the estimate, a day, past which a route is out of reach.
const maxSeconds = 86400

// Solver runs the tables.
type Solver struct{}

// A candidate is a route that applies and is in reach.
type candidate struct {
	*row
	expected float64
	solution lazy.Value[route.Solution]
}

// candidates returns the routes for a problem, or why the first that applies is
// out of reach.
func candidates(p route.Problem) (found []*candidate, refusal error) {
	if err := stable(p); err != nil {
		return nil, err
	}
	for i := range routes {
		r := &routes[i]
		if !r.applies(p) {
			continue
		}
		seconds, err := r.seconds(p)
		if limit := cmp.Or(p.Budget, maxSeconds); err == nil && !(seconds <= limit) {
			err = fmt.Errorf("%w: the route %s would take about %.2g s, and the limit is %.3g s", qtail.ErrTooLarge, r.name, seconds, limit)
		}
		if err == nil {
			found = append(found, &candidate{row: r, expected: seconds})
		}
		refusal = cmp.Or(refusal, err)
	}
	switch {
	case len(found) > 0:
		return found, nil
	case errors.Is(refusal, qtail.ErrTooLarge):
		return nil, fmt.Errorf("%w; %s", refusal, route.Culprit(p.Classes))
	case refusal == nil:
		refusal = fmt.Errorf("%w: the classic method does not take the keys servers and priority, nor the source mmap", qtail.ErrUnsupported)
	}
	return nil, refusal
}

// Seconds estimates the time of Solve and a first point, on one core.
func (s Solver) Seconds(p route.Problem) (float64, error) {
	p.Solver = s
	found, err := candidates(p)
	if err != nil {
		return 0, err
	}
	return found[0].expected, nil
}

// Solve solves the problem by the first route that reaches any accuracy.
func (s Solver) Solve(ctx context.Context, p route.Problem) (route.Queue, error) {
	p.Solver = s
	found, err := candidates(p)
	for ; len(found) > 0; found = found[1:] {
		q := &queue{problem: p, routes: found}
		if q.first, err = q.solve(ctx, found[0]); err == nil {
			return q, nil
		}
		if !errors.Is(err, qtail.ErrAccuracy) {
			break
		}
	}
	return nil, err
}

// Law returns the law of any variable that the named route describes.
func (Solver) Law(name string, v tail.Variable, options route.Options) *tail.Law {
	return tail.New(name, v, config(options))
}

func config(o route.Options) tail.Config {
	return tail.Config{Methods: methods, Tolerance: o.Tolerance, Budget: o.Budget, Progress: o.Progress, Trace: o.Trace}
}

type queue struct {
	problem route.Problem
	routes  []*candidate
	first   route.Solution

	mu   sync.Mutex
	laws map[system.Measure]func() (*tail.Law, error)
}

func (q *queue) solve(ctx context.Context, c *candidate) (route.Solution, error) {
	return c.solution.Get(ctx, func() (route.Solution, error) {
		start := time.Now()
		solution, err := leaving(ctx, q.problem, func() (route.Solution, error) { return c.solve(ctx, q.problem) })
		if trace := q.problem.Trace; trace != nil {
			trace(tail.Step{Route: c.name, Took: time.Since(start), Err: err})
		}
		return solution, err
	})
}

func (q *queue) Route() string { return q.routes[0].name }

func (q *queue) Law(of system.Measure) (*tail.Law, error) {
	q.mu.Lock()
	if q.laws == nil {
		q.laws = map[system.Measure]func() (*tail.Law, error){}
	}
	law := q.laws[of]
	if law == nil {
		law = sync.OnceValues(func() (*tail.Law, error) { return q.newLaw(of) })
		q.laws[of] = law
	}
	q.mu.Unlock()
	return law()
}

func (q *queue) newLaw(of system.Measure) (*tail.Law, error) {
	v, err := q.first.Variable(of)
	if err != nil {
		return nil, err
	}
	v.Symbol = of.Kind.Symbol()
	var fallbacks []tail.Source
	for _, c := range q.routes[1:] {
		fallbacks = append(fallbacks, tail.Source{Route: c.name, Skip: c.skip, Stages: func(ctx context.Context) ([]tail.Stage, error) {
			solution, err := q.solve(ctx, c)
			if err != nil {
				return nil, err
			}
			v, err := solution.Variable(of)
			return v.Stages, err
		}})
	}
	return tail.New(q.Route(), v, config(q.problem.Options), fallbacks...), nil
}

func (q *queue) DecayRate() (float64, error) {
	if q.first.DecayRate == nil {
		return 0, fmt.Errorf("%w: the route %s gives no decay rate for the whole queue", qtail.ErrUnsupported, q.Route())
	}
	return q.first.DecayRate()
}

func (q *queue) Empty(ctx context.Context) (transform.Empty, error) {
	for _, c := range q.routes {
		solution, err := q.solve(ctx, c)
		if err != nil {
			return transform.Empty{}, err
		}
		if solution.Empty != nil {
			return solution.Empty(ctx)
		}
	}
	return transform.Empty{}, fmt.Errorf("%w: the route %s gives no empty-queue vector", qtail.ErrUnsupported, q.Route())
}
