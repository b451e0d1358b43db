package solver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
)

// A way is one row of a table that may answer a question with a single number.
// The rows are tried in order until one is accurate enough.
type way[Q fmt.Stringer] struct {
	route, method string
	applies       func(Q) bool
	seconds       func(Q) (float64, error) // on one core, or why it is out of reach
	// floor returns an error that the way cannot get under, for an answer of about
	// the given size. This is where one way hands over to the next. It may be nil.
	floor func(q Q, size float64) float64
	solve func(context.Context, Q) (qtail.Estimate, error)
}

// vanishing is the probability below which float64 leaves no digits to gain.
const vanishing = 1e-280

// answer returns the best estimate from the ways. If it is short of the tolerance,
// it comes with a [*qtail.AccuracyError].
func answer[Q fmt.Stringer](ctx context.Context, p *prepared, ways []way[Q], q Q) (qtail.Estimate, error) {
	return leaving(ctx, p.Problem, func() (qtail.Estimate, error) { return tryWays(ctx, p, ways, q) })
}

func tryWays[Q fmt.Stringer](ctx context.Context, p *prepared, ways []way[Q], q Q) (qtail.Estimate, error) {
	a := attempts[Q]{prepared: p, question: q, best: qtail.Estimate{Error: math.Inf(1)}}
	for i := range ways {
		w := &ways[i]
		if !w.applies(q) || !a.inReach(w) {
			continue
		}
		if size := min(a.best.Value+a.best.Error, 1); w.floor != nil {
			if floor := w.floor(q, size); floor > p.Tolerance*size {
				a.passedOver = cmp.Or(a.passedOver, w.shortfall(floor))
				continue
			}
		}
		if err := a.try(ctx, w); err != nil || a.enough() {
			return a.conclude(err)
		}
	}
	return a.conclude(ctx.Err())
}

// shortfall says, for an error's message, how near the way would come.
func (w *way[Q]) shortfall(floor float64) string {
	if !(floor < math.Inf(1)) {
		return ""
	}
	return fmt.Sprintf("; the route %s (%s) would be good to %.1g only, and does better at larger sizes", w.route, w.method, min(floor, 1))
}

// attempts is what the ways tried so far have made of a question.
type attempts[Q fmt.Stringer] struct {
	*prepared
	question   Q
	best       qtail.Estimate
	refusal    error  // the latest
	passedOver string // about the first way whose floor was too high
}

func (a *attempts[Q]) inReach(w *way[Q]) bool {
	seconds, err := w.seconds(a.question)
	if limit := cmp.Or(a.Budget, maxSeconds); err == nil && !(seconds <= limit) {
		err = fmt.Errorf("%w: the route %s would take about %.2g s, and the limit is %.3g s", qtail.ErrTooLarge, w.route, seconds, limit)
	}
	a.refusal = cmp.Or(err, a.refusal)
	return err == nil
}

// try returns only the errors after which no other way can succeed.
func (a *attempts[Q]) try(ctx context.Context, w *way[Q]) error {
	start := time.Now()
	e, err := w.solve(ctx, a.question)
	if err == nil && e.Error < a.best.Error && !math.IsNaN(e.Value-e.Value) {
		a.best = e
	}
	if a.Trace != nil {
		if err != nil {
			e = qtail.Estimate{Error: math.Inf(1)}
		}
		a.Trace(tail.Step{Route: w.route, Method: w.method, Quantity: a.question.String(), Result: e, Enough: a.enough(), Took: time.Since(start), Err: err})
	}
	if errors.Is(err, qtail.ErrAccuracy) || errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrUnsupported) {
		a.refusal, err = err, nil
	}
	return cmp.Or(ctx.Err(), err)
}

func (a *attempts[Q]) accurate() bool { return a.best.Error <= a.Tolerance*a.best.Value }

func (a *attempts[Q]) vanished() bool { return math.Abs(a.best.Value)+a.best.Error < vanishing }

func (a *attempts[Q]) enough() bool { return a.accurate() || a.vanished() }

func (a *attempts[Q]) conclude(err error) (qtail.Estimate, error) {
	reason := a.question.String()
	switch {
	case err != nil:
		return qtail.Estimate{}, err
	case a.accurate():
		return a.best, nil
	case a.vanished():
		reason += " is too small for float64"
	case a.refusal != nil && !(a.best.Error < max(a.best.Value, 1)):
		if errors.Is(a.refusal, qtail.ErrTooLarge) && system.Phases(a.Classes) > 1 {
			return qtail.Estimate{}, fmt.Errorf("%w; %s%s", a.refusal, route.Culprit(a.Classes), a.passedOver)
		}
		return qtail.Estimate{}, a.refusal
	}
	return a.best, &qtail.AccuracyError{Best: a.best, Tolerance: a.Tolerance, Reason: reason}
}
