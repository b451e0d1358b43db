package priority

import (
	"context"
	"errors"
	"math"
	"math/cmplx"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
)

// variable describes the waiting or sojourn time of one of the level's classes.
func (l *level) variable(class int, kind system.Kind) tail.Variable {
	felt := l.classes[:l.end]
	v := tail.Variable{Unit: unit(felt), Ripple: l.ripple, Infinite: func(k int) error { return route.Infinite(felt, k) }}
	eta, noAsymptote := l.decay()
	v.Decay, v.NoAsymptote = eta, noAsymptote
	v.Stages = []tail.Stage{l.stage(class, kind, eta, false)}
	if urgent := l.classes[:l.from]; hasModes(urgent) && system.Phases(urgent) > quickNewtonPhases && system.Phases(urgent) <= maxNewtonPhases {
		v.Stages = append(v.Stages, l.stage(class, kind, eta, true))
	}
	return v
}

// stage returns a way to the time. If patient, it takes Newton's method wherever the
// modes lose digits, however long that takes.
func (l *level) stage(class int, kind system.Kind, eta float64, patient bool) tail.Stage {
	const fewDigits = 1e-11 // about the error of that method at such sizes
	stage := tail.Stage{Solve: func(ctx context.Context) (tail.Curve, error) {
		d, err := l.delay(ctx, class, kind)
		if err != nil {
			return tail.Curve{}, err
		}
		if patient {
			d.suffices = fewDigits
		}
		return l.curve(d, &series{transform: d.at, seconds: l.valueSeconds(patient), eta: eta}), nil
	}}
	if patient {
		stage.Name, stage.Skip = "Schur form", tail.ForMoments|tail.ForAsymptote
	}
	return stage
}

// delay returns a class's waiting or sojourn time. With preemption a customer's own
// service is cleared beside the urgent work; without, it comes after.
func (l *level) delay(ctx context.Context, class int, kind system.Kind) (*delay, error) {
	solved, err := l.solve(ctx)
	if err != nil {
		return nil, err
	}
	var service dist.Law
	view := solved.own.Waiting(class - l.from)
	switch {
	case kind == system.Waiting:
	case l.problem.Preemptive:
		view = solved.own.Sojourn(class - l.from)
	default:
		service = l.classes[class].Law
	}
	return newDelay(solved, view, service), nil
}

func (l *level) curve(d *delay, s *series) tail.Curve {
	c := tail.Curve{AboveZero: d.aboveZero, Transform: s.transform.Evaluator, TransformCost: s.seconds}
	if s.eta > 0 {
		drift := noise / (1 - system.Load(l.classes[:l.to]))
		c.Moment = s.moment
		c.Constant = func(ctx context.Context) (qtail.Estimate, error) { return s.constant(ctx, drift) }
	}
	if k := newKinked(l, d, s); k != nil {
		c.Direct, c.DirectCost, c.SkipInversion = k.tail, valuesPerPoint*s.seconds, true
	}
	return c
}

// curveOf hands every question on to a law.
func curveOf(law *tail.Law, tolerance float64) tail.Curve {
	best := func(e qtail.Estimate, err error) (qtail.Estimate, error) {
		if short := (*qtail.AccuracyError)(nil); errors.As(err, &short) {
			return short.Best, nil
		}
		return e, err
	}
	return tail.Curve{
		Direct: func(ctx context.Context, x, _ float64) (qtail.Estimate, error) { return law.Best(ctx, x) },
		Moment: func(ctx context.Context, k int) (qtail.Estimate, error) { return best(law.Moment(ctx, k)) },
		Constant: func(ctx context.Context) (qtail.Estimate, error) {
			alpha, _, err := law.Asymptote(ctx)
			return best(alpha, err)
		},
		SkipInversion: true,
		Transform: tail.Func(func(ctx context.Context, s complex128) (complex128, float64) {
			value, err := law.Transform(ctx, s)
			if err != nil {
				return value, math.Inf(1)
			}
			return value, tolerance * cmplx.Abs(value)
		}).Evaluator,
	}
}
