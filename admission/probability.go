package admission

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/mapg1"
)

// probability returns what the method makes of a promise's probability, and the
// distribution if it is a tail computed only as far as a verdict needs. For
// Asymptote and the methods that solve a queue, the Best of a
// *qtail.AccuracyError is that probability too.
func (s *search) probability(ctx context.Context, at scenario, p promise, tolerance float64) (estimate qtail.Estimate, tail *mapg1.Distribution, err error) {
	switch {
	case p.Measure.isLoss():
		estimate, err = s.loss(ctx, at, p, tolerance)
		return estimate, nil, err
	case s.method.byDecayRate() && s.method != Asymptote:
		curve, err := s.curve(ctx, at, p)
		return qtail.Estimate{Value: curve.Tail(p.Level)}, nil, err
	}

	d, err := s.distribution(ctx, at, p, tolerance)
	switch {
	case err != nil:
		return estimate, nil, withoutEstimate(err)
	case s.method == Asymptote:
		estimate, err = asymptoteAt(ctx, d, p.Level)
		return estimate, nil, err
	}
	_, estimate, err = d.Exceeds(ctx, p.Level, p.Probability)
	return estimate, d, err
}

// posed returns the scenario and the level as the solver and the simulator take
// them. Servers beyond the capacity never work, and a faster server empties a
// buffer of fixed size sooner.
func (p promise) posed(at scenario) (scenario, float64) {
	switch p.Measure {
	case Loss:
		return at.withServers(min(at.servers, int(p.Level))), p.Level
	case Overflow:
		return at, p.Level / at.speed
	}
	return at, p.Level
}

// finite is a scenario readied for questions about its buffers.
type finite struct {
	scenario
	effort
	queue *mapg1.Finite
}

// loss returns the fraction of customers that a promise's buffer turns away.
func (s *search) loss(ctx context.Context, at scenario, p promise, tolerance float64) (qtail.Estimate, error) {
	at, level := p.posed(at)
	m, err := s.modelOf(at, s.method)
	if err != nil {
		return qtail.Estimate{}, err
	}
	if e := s.effortFor(m, tolerance); s.finite.queue == nil || s.finite.effort != e || !s.finite.equals(at) {
		queue, err := mapg1.NewFinite(m, s.optionsAt(e)...)
		if err != nil {
			return qtail.Estimate{}, err
		}
		s.finite = finite{at, e, queue}
	}
	if p.Measure == Loss {
		return s.finite.queue.Loss(ctx, int(level))
	}
	buffer, err := s.finite.queue.Buffer(level)
	switch {
	case err != nil:
		return qtail.Estimate{}, err
	case p.class == allClasses:
		return buffer.Loss(ctx)
	}
	return buffer.ClassLoss(ctx, at.index(p.class))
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

// distribution solves the scenario as the method sees it, and returns the law of
// the time that a promise is about.
func (s *search) distribution(ctx context.Context, at scenario, p promise, tolerance float64) (*mapg1.Distribution, error) {
	m, err := s.modelOf(at, s.method)
	if err != nil {
		return nil, err
	}
	var queue *mapg1.Queue
	if e := s.effortFor(m, tolerance); s.method.ignoresBursts() {
		queue, err = mapg1.Solve(ctx, m, s.optionsAt(e)...)
	} else {
		queue, err = s.solve(ctx, at, m, e)
	}
	if err != nil {
		return nil, err
	}
	return p.Measure.of(queue, at.index(p.class))
}

// curve returns the scenario's approximate tail.
func (s *search) curve(ctx context.Context, at scenario, p promise) (asymptote.Curve, error) {
	m, err := s.modelOf(at, s.method)
	if err != nil {
		return nil, err
	}
	eta, err := asymptote.DecayRateContext(ctx, m) // a heavy tail is refused before any solve
	if err != nil {
		return nil, err
	}
	switch s.method {
	case EffectiveBandwidth:
		return asymptote.Curve{{Alpha: 1, Eta: eta}}, nil
	case Extrapolated:
		alpha, err := s.extrapolate(ctx, m, p.Measure, at.index(p.class))
		return asymptote.Curve{{Alpha: asymptote.CautiousAlpha(alpha, p.Probability), Eta: eta}}, err
	}
	d, err := s.distribution(ctx, at, p, 0)
	if err != nil {
		return nil, err
	}
	if s.method == ThreeTerm {
		return asymptote.ThreeTerm(ctx, d)
	}
	return asymptote.OneTerm(ctx, d)
}

// extrapolate returns the extrapolated α of a class of the model, or of all.
func (s *search) extrapolate(ctx context.Context, m mapg1.Model, measure Measure, class int) (float64, error) {
	var e effort
	if s.question.Approximate { // it solves a model for each class and one more
		const share = 4 // chosen: it is never the answer, so it gets a part of the time
		e.budget = patience / time.Duration(share*s.solves*(len(m.Classes)+1))
	}
	fit, err := asymptote.Extrapolate(ctx, m, &asymptote.ExtrapolateOptions{
		Solver: s.optionsAt(e),
		Measure: func(q *mapg1.Queue) *mapg1.Distribution {
			d, _ := measure.of(q, class) // the scaled model has the same classes
			return d
		},
	})
	return fit.Alpha, err
}
