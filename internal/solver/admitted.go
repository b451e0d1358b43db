package solver

import (
	"context"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/route/galerkin"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
)

// Law returns the law of the workload, or of a time of the customers admitted.
func (b *Buffer) Law(of system.Measure) (*tail.Law, error) {
	v := tail.Variable{
		Symbol: of.Kind.Symbol(), Unit: min(b.meanService(), b.work), End: b.work,
		NoAsymptote: fmt.Errorf("the asymptote %w with a finite buffer", qtail.ErrUndefined),
		Infinite:    func(k int) error { return b.infinite(of, k) },
	}
	if of.Kind != system.Waiting {
		v.End += b.longest(of.Class)
	}
	v.Bounded = !math.IsInf(v.End, 1)
	var refusal error
	for _, cut := range [...]float64{likelyCut, deepCut, 0} {
		if !b.worthCutting(cut) {
			continue
		}
		seconds, err := galerkin.BufferSeconds(b.phasesAbove(cut))
		if refusal = err; err == nil {
			v.Stages = append(v.Stages, tail.Stage{Name: cutMethod(cut), Solve: func(ctx context.Context) (tail.Curve, error) {
				return b.galerkinCurve(ctx, of, cut, seconds)
			}})
		}
	}
	if len(v.Stages) == 0 {
		return nil, fmt.Errorf("the times of those admitted to a buffer: %w; %s", refusal, route.Culprit(b.Classes))
	}
	return Solver{}.Law("galerkin", v, b.Options), nil
}

func (b *Buffer) galerkinCurve(ctx context.Context, of system.Measure, cut, seconds float64) (tail.Curve, error) {
	equation, err := b.equation(ctx, cut)
	// Of those admitted the share affected is larger, but by no more than the load.
	affected := b.affected(cut, b.work) * 2 * max(system.Load(b.Classes), 1)
	return tail.Curve{
		DirectCost: seconds,
		Direct: func(ctx context.Context, x, tolerance float64) (qtail.Estimate, error) {
			p, err := equation.Tail(ctx, of, x, tolerance)
			p.Error += affected
			return p, err
		},
		Moment: func(ctx context.Context, k int) (qtail.Estimate, error) {
			moment, err := equation.Moment(ctx, of, k, b.Tolerance)
			if affected > 0 {
				moment.Error += affected * (moment.Value + math.Pow(b.work+b.meanService(), float64(k)))
			}
			return moment, err
		},
	}, err
}

// infinite returns an error if moment k of the measure is.
func (b *Buffer) infinite(of system.Measure, k int) error {
	if of.Kind == system.Waiting {
		return nil
	}
	if of.Kind == system.Workload {
		return route.Infinite(b.Classes, k)
	}
	for i, c := range b.Classes {
		if of.Covers(i) && math.IsInf(c.Law.Moment(k), 1) {
			return fmt.Errorf("%w: moment %d is infinite or too large for float64, as that of the service time is", qtail.ErrUndefined, k)
		}
	}
	return nil
}

// longest returns the longest service time of a class, or of all. It may be +Inf.
func (b *Buffer) longest(class int) (most float64) {
	for i, c := range b.Classes {
		if !(system.Measure{Class: class}).Covers(i) {
			continue
		}
		var points []float64
		switch law := c.Law.(type) {
		case dist.Atomic:
			points, _ = law.Atoms()
		case dist.Piecewise:
			points = law.Breakpoints()
		}
		if len(points) == 0 || c.Law.Survival(points[len(points)-1]) > 0 {
			return math.Inf(1)
		}
		most = max(most, points[len(points)-1])
	}
	return most
}
