// Package measure answers a question about a queue by the best means at hand:
// exactly where a route is in reach and, if that is allowed, by simulation where
// none is. It takes the queries of package sim, so that one description serves
// both.
package measure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/run/lazy"
	"github.com/qtail/qtail/internal/run/parallel"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/sim"
)

// budget is the expected time past which simulation takes over, if it may.
const budget = 10 * time.Second

// defaultPrecision is that of a [sim.Goal].
const defaultPrecision = 0.05

// Negligible is the end of float64, as far as a probability keeps its digits. A
// result that is shown to be below it has no relative accuracy, and needs none.
const Negligible = 1e-280

// Options adjusts a [Queue]. A nil pointer means exact results alone.
type Options struct {
	// Solver is passed to package mapg1.
	Solver []mapg1.Option
	// Approximate lets simulation answer where no exact route takes the model, or
	// where one would take over ten seconds by its estimate, not by the clock.
	Approximate bool
	// Goal is the precision and the seed of such a simulation. It may be nil.
	Goal *sim.Goal
	// Progress, if set, is told how many points of a call to Tails are done, from
	// several goroutines.
	Progress func(done, total int)
}

// Result is an estimate, with how it was found.
type Result struct {
	qtail.Estimate
	// Accurate says that the estimate is as accurate as was asked for.
	Accurate bool
	// Approximate says that the estimate is held to the precision of a simulation,
	// not to the solver's tolerance.
	Approximate bool
	// Confidence is the level of the interval that Error covers. It is zero if
	// Error is a solver's bound.
	Confidence float64
	// Method names the route or the kind of simulation, for people.
	Method string
}

// Queue is a model that is solved when, and as far as, questions need it. It is
// safe for concurrent use. A method that falls short of the accuracy asked for
// returns its best results together with a [*qtail.AccuracyError].
type Queue struct {
	model   mapg1.Model
	options Options
	finite  func() (*mapg1.Finite, error)
	solved  lazy.Value[*mapg1.Queue]
	buffers sync.Map // from an amount of work to its *mapg1.Buffer
}

// New checks the model, and does no other work yet.
func New(model mapg1.Model, options *Options) (*Queue, error) {
	if err := model.Validate(); err != nil {
		return nil, err
	}
	model.Classes = slices.Clone(model.Classes)
	q := &Queue{model: model}
	if options != nil {
		q.options = *options
	}
	if q.options.Approximate {
		q.options.Solver = append([]mapg1.Option{mapg1.WithBudget(budget)}, q.options.Solver...)
	}
	q.finite = sync.OnceValues(func() (*mapg1.Finite, error) { return mapg1.NewFinite(model, q.options.Solver...) })
	return q, nil
}

// Tails returns P(X > x) at each of the query's points or, for [sim.Lost], the
// loss of a buffer of each size. It works on all cores.
func (q *Queue) Tails(ctx context.Context, query sim.Query) ([]Result, error) {
	results, errs := make([]Result, len(query.At)), make([]error, len(query.At))
	law, refusal := q.exact(ctx, query)
	if refusal != nil && !q.simulates(refusal) {
		return nil, refusal
	}
	var done atomic.Int64
	err := parallel.For(ctx, len(results), func(_, i int) {
		if errs[i] = refusal; refusal == nil {
			results[i], errs[i] = q.settle(law.route())(law.Tail(ctx, query.At[i]))
		}
		if q.options.Progress != nil {
			q.options.Progress(int(done.Add(1)), len(results))
		}
	})
	var open []int
	for i, failure := range errs {
		if q.simulates(failure) {
			open = append(open, i)
		} else if !isShort(failure) {
			err = cmp.Or(err, failure)
		}
	}
	if err == nil && len(open) > 0 {
		err = q.simulate(ctx, query, open, results, errs)
	}
	if err != nil {
		return nil, err
	}
	return results, cmp.Or(errs...)
}

// simulate replaces the results and errors at the open points, unless the
// solver's bound is the narrower.
func (q *Queue) simulate(ctx context.Context, query sim.Query, open []int, results []Result, errs []error) error {
	all := query.At
	query.At = nil
	for _, i := range open {
		query.At = append(query.At, all[i])
	}
	found, short := sim.Approximate(ctx, q.model, query, q.options.Goal)
	if short != nil && !isShort(short) {
		return short
	}
	for j, i := range open {
		r := simulated(found[j], short)
		if r.Accurate = r.Accurate || !found[j].Rough && q.precise(r.Estimate); r.Accurate {
			results[i], errs[i] = r, nil
		} else if !isShort(errs[i]) || r.Error < results[i].Error {
			results[i], errs[i] = r, short
		}
	}
	return nil
}

// InverseTail returns the least x with P(X > x) ≤ p. The query has no points.
func (q *Queue) InverseTail(ctx context.Context, query sim.Query, p float64) (Result, error) {
	return q.one(ctx, query,
		func(l law) (qtail.Estimate, error) { return l.InverseTail(ctx, p) },
		func() (sim.Result, error) { return sim.ApproximateInverse(ctx, q.model, query, p, q.options.Goal) })
}

// Moment returns E[X^k]. The query has no points.
func (q *Queue) Moment(ctx context.Context, query sim.Query, k int) (Result, error) {
	return q.one(ctx, query,
		func(l law) (qtail.Estimate, error) { return l.Moment(ctx, k) },
		func() (sim.Result, error) { return sim.ApproximateMoment(ctx, q.model, query, k, q.options.Goal) })
}

func (q *Queue) one(ctx context.Context, query sim.Query, exact func(law) (qtail.Estimate, error), simulate func() (sim.Result, error)) (r Result, err error) {
	if len(query.At) > 0 {
		return r, fmt.Errorf("%w: a quantile or a moment takes no points", qtail.ErrInvalid)
	}
	l, err := q.exact(ctx, query)
	if err == nil {
		r, err = q.settle(l.route())(exact(l))
	}
	if !q.simulates(err) {
		return r, err
	}
	found, err := simulate()
	return simulated(found, err), err
}

// Asymptote returns α and η such that P(X > x) ~ α·exp(−ηx), where x may be a
// number of customers. η is zero unless it is known, as it may be without α.
// Neither is ever simulated.
func (q *Queue) Asymptote(ctx context.Context, query sim.Query) (alpha qtail.Estimate, eta float64, err error) {
	l, err := q.exact(ctx, query)
	if err != nil {
		return alpha, 0, err
	}
	return l.asymptote(ctx)
}

// settle returns the function that judges a solver's result. One that falls short
// of the tolerance will do if it is negligible, or as good as a simulation.
func (q *Queue) settle(route string) func(qtail.Estimate, error) (Result, error) {
	return func(e qtail.Estimate, err error) (Result, error) {
		r := Result{Estimate: e, Method: route}
		switch {
		case !isShort(err):
		case e.Error > 0 && math.Abs(e.Value)+e.Error < Negligible:
			err = nil
		case q.options.Approximate && q.precise(e):
			r.Approximate, err = true, nil
		}
		r.Accurate = err == nil
		return r, err
	}
}

// simulates reports whether simulation takes over after an error of the solver.
func (q *Queue) simulates(err error) bool {
	return err != nil && q != nil && q.options.Approximate &&
		(errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrUnsupported) || errors.Is(err, qtail.ErrAccuracy))
}

func (q *Queue) precision() float64 {
	if goal := q.options.Goal; goal != nil && goal.Precision != 0 {
		return goal.Precision
	}
	return defaultPrecision
}

func (q *Queue) precise(e qtail.Estimate) bool {
	return e.Error > 0 && (e.Error <= q.precision()*math.Abs(e.Value) || e.Value+e.Error <= Negligible)
}

// isShort reports whether err comes with a best estimate.
func isShort(err error) bool {
	_, ok := errors.AsType[*qtail.AccuracyError](err)
	return ok
}

func simulated(r sim.Result, err error) Result {
	return Result{Estimate: r.Estimate(), Accurate: err == nil, Approximate: true, Confidence: r.Confidence, Method: r.Method}
}
