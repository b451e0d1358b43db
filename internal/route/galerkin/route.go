package galerkin

import (
	"context"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
)

// Seconds estimates the time of a first point: some tens of panels of a dozen
// terms, at about four matrix products each, solved three times.
func Seconds(p route.Problem) (float64, error) {
	if err := route.LimitPhases(p.Classes, MaxPhases); err != nil {
		return 0, err
	}
	return seconds(system.Phases(p.Classes)), nil
}

func seconds(phases float64) float64 {
	const least, perCube = 0.02, 1e-6 // rough figures, for some hundred panels
	return least + perCube*phases*phases*phases
}

// Solve does no work yet, as each octave of x has a solution of its own.
func Solve(ctx context.Context, p route.Problem) (route.Solution, error) {
	cost, err := Seconds(p)
	if err != nil {
		return route.Solution{}, err
	}
	q, err := route.NewSingleServer(ctx, p.Classes)
	if err != nil {
		return route.Solution{}, err
	}
	return q.Solution(func(of system.Measure) []tail.Stage {
		return []tail.Stage{{Solve: func(context.Context) (tail.Curve, error) {
			sys, err := q.System()
			if err != nil {
				return tail.Curve{}, err
			}
			solver := New(sys, of.View(sys))
			return tail.Curve{DirectCost: cost, Direct: func(ctx context.Context, x, tolerance float64) (qtail.Estimate, error) {
				p.Progress("workload equation", 0, 1)
				return solver.Tail(ctx, x, tolerance)
			}}, nil
		}}}
	}, nil), nil
}
