package admission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/mapg1"
)

// errTie marks a probability too close to the target to be placed on either side.
var errTie = errors.New("the probability cannot be told from the target")

// verdict says whether a scenario meets a target.
type verdict struct {
	meets       bool
	probability qtail.Estimate
	excess      float64             // log(probability/target), to steer searches; NaN if it would not
	tail        *mapg1.Distribution // to refine the probability, or nil
}

// judge decides whether a scenario meets a target, at ever tighter tolerances.
func (p *Planner) judge(ctx context.Context, s scenario, t Target, method Method) (verdict, error) {
	if err := ctx.Err(); err != nil {
		return verdict{}, err
	}
	load := p.load(s, method)
	switch {
	case method.byRate():
		const rounding = 1e-14 // ten sources of 0.1 fill the server exactly
		return verdict{meets: load <= 1+rounding, excess: math.Log(load)}, nil
	case s.isEmpty():
		return verdict{meets: true, excess: math.NaN()}, nil
	case load >= 1 && t.Measure != Loss:
		return unstable(), nil
	}

	best := qtail.Estimate{Error: math.Inf(1)}
	for _, tolerance := range [...]float64{0, 1e-9, 1e-12} {
		estimate, tail, err := p.probability(ctx, s, t, method, tolerance)
		short, isShort := errors.AsType[*qtail.AccuracyError](err)
		switch {
		case errors.Is(err, qtail.ErrUnstable): // by the solver's rounding of the load
			return unstable(), nil
		case isShort && (method.solvesQueue() || method == Asymptote):
			// A wide estimate still decides a point far from the target.
			estimate = short.Best
		case err != nil:
			return verdict{}, err
		}
		if meets := estimate.Value+estimate.Error <= t.Probability; meets || estimate.Value-estimate.Error > t.Probability {
			return verdict{meets, estimate, math.Log(estimate.Value) - math.Log(t.Probability), tail}, nil
		}
		if estimate.Error < best.Error {
			best = estimate
		}
		if isShort && estimate.Error > cmp.Or(tolerance, mapg1.DefaultTolerance)*estimate.Value {
			break // the solver has already done its best
		}
	}
	return verdict{}, fmt.Errorf("%w of %g: %w", errTie, t.Probability, &qtail.AccuracyError{
		Best: best, Tolerance: math.Abs(best.Value/t.Probability - 1), Reason: "the " + method.String() + " method",
	})
}

// unstable is the verdict on a queue that grows past any level.
func unstable() verdict { return verdict{probability: qtail.Estimate{Value: 1}, excess: math.NaN()} }

// reported returns the verdict's probability to the solver's tolerance, or as
// near to it as the solver gets.
func (v verdict) reported(ctx context.Context, t Target) (qtail.Estimate, error) {
	if v.tail == nil {
		return v.probability, nil
	}
	estimate, err := v.tail.Tail(ctx, t.Level)
	if err != nil && !errors.Is(err, qtail.ErrAccuracy) {
		return qtail.Estimate{}, err
	}
	if v.probability.Error <= estimate.Error {
		return v.probability, nil
	}
	return estimate, nil
}

// probability returns what a method makes of the target's probability, and the
// distribution if it is a tail computed only as far as a verdict needs. For the
// methods Exact, Poisson and Asymptote, the Best of a *qtail.AccuracyError is
// that probability too.
func (p *Planner) probability(ctx context.Context, s scenario, t Target, method Method, tolerance float64) (estimate qtail.Estimate, tail *mapg1.Distribution, err error) {
	m, err := p.modelOf(s)
	if err == nil && t.Measure == Loss && method == Poisson {
		m, err = asymptote.Poisson(m)
	}
	switch {
	case err != nil:
		return estimate, nil, err
	case t.Measure == Loss:
		estimate, err = mapg1.Loss(ctx, m, int(t.Level), p.optionsAt(tolerance)...)
		return estimate, nil, err
	case !method.solvesQueue() && method != Asymptote:
		curve, err := p.curve(ctx, s, m, t, method)
		return qtail.Estimate{Value: curve.Tail(t.Level)}, nil, err
	}

	d, err := p.distribution(ctx, s, m, t.Measure, method, tolerance)
	switch {
	case err != nil:
		return estimate, nil, withoutEstimate(err)
	case method == Asymptote:
		estimate, err = asymptoteAt(ctx, d, t.Level)
		return estimate, nil, err
	}
	_, estimate, err = d.Exceeds(ctx, t.Level, t.Probability)
	return estimate, d, err
}

// asymptoteAt returns α·exp(−ηx), with the error that it has from α.
func asymptoteAt(ctx context.Context, d *mapg1.Distribution, x float64) (qtail.Estimate, error) {
	alpha, eta, err := d.Asymptote(ctx)
	at := func(weight float64) float64 { return asymptote.Curve{{Alpha: weight, Eta: eta}}.Tail(x) }
	estimate := qtail.Estimate{Value: at(alpha.Value), Error: at(alpha.Error)}
	if short, ok := errors.AsType[*qtail.AccuracyError](err); ok {
		err = &qtail.AccuracyError{Best: estimate, Tolerance: short.Tolerance, Reason: short.Reason}
	}
	return estimate, err
}

// withoutEstimate hides the Best of an accuracy error that is about something
// other than the probability.
func withoutEstimate(err error) error {
	if short, ok := errors.AsType[*qtail.AccuracyError](err); ok {
		return fmt.Errorf("%w: %s", qtail.ErrAccuracy, short.Reason)
	}
	return err
}

// distribution solves the scenario, whose model is m, or its Poisson model for
// the method Poisson.
func (p *Planner) distribution(ctx context.Context, s scenario, m mapg1.Model, measure Measure, method Method, tolerance float64) (*mapg1.Distribution, error) {
	var (
		queue *mapg1.Queue
		err   error
	)
	if method != Poisson {
		queue, err = p.solve(ctx, s, m, tolerance)
	} else if m, err = asymptote.Poisson(m); err == nil {
		queue, err = mapg1.Solve(ctx, m, p.optionsAt(tolerance)...)
	}
	if err != nil {
		return nil, err
	}
	return measure.of(queue), nil
}

// curve returns the approximate tail of the scenario, whose model is m.
func (p *Planner) curve(ctx context.Context, s scenario, m mapg1.Model, t Target, method Method) (asymptote.Curve, error) {
	eta, err := asymptote.DecayRate(m) // a heavy tail is refused before any solve
	if err != nil {
		return nil, err
	}
	switch method {
	case EffectiveBandwidth:
		return asymptote.Curve{{Alpha: 1, Eta: eta}}, nil
	case Extrapolated:
		fit, err := asymptote.Extrapolate(ctx, m, &asymptote.ExtrapolateOptions{Measure: t.Measure.of, Solver: p.options})
		return asymptote.Curve{{Alpha: asymptote.CautiousAlpha(fit.Alpha, t.Probability), Eta: eta}}, err
	}
	d, err := p.distribution(ctx, s, m, t.Measure, method, 0)
	if err != nil {
		return nil, err
	}
	if method == ThreeTerm {
		return asymptote.ThreeTerm(ctx, d)
	}
	return asymptote.OneTerm(ctx, d)
}
