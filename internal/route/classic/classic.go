// Package classic is the algorithm of Choudhury, Lucantoni and Whitt, "Squeezing
// the Most Out of ATM" (1996), Section VIII.
package classic

import (
	"context"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/erlang"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
	"github.com/qtail/qtail/internal/transform"
	"github.com/qtail/qtail/kron"
)

// Seconds estimates the time of Solve: some thousands of steps, each of about
// ten matrix products.
func Seconds(p route.Problem) (float64, error) {
	const perCube = 1e-6 // derived: 1e4 products of 2·phases³ operations, at 2e10 a second
	return perCube * math.Pow(system.Phases(p.Classes), 3), route.LimitPhases(p.Classes, erlang.MaxPhases)
}

// Solve follows the paper's recipe.
func Solve(ctx context.Context, p route.Problem) (route.Solution, error) {
	// 1. Lump the like sources of each class.
	streams := make([]erlang.Stream, len(p.Classes))
	for i, c := range p.Classes {
		lumped, err := kron.Lump(c.Source, c.Count)
		if err != nil {
			return route.Solution{}, err
		}
		streams[i] = erlang.Stream{Source: lumped, Service: c.Law}
	}

	// 2. Find G by successive substitution, and from it the empty-queue vector.
	g, err := erlang.SolveStreams(ctx, streams, func(done, total int) { p.Progress("G", done, total) })
	if err != nil {
		return route.Solution{}, err
	}
	var empty transform.Empty
	for _, y := range g.Empty {
		empty.Y, empty.Bound = append(empty.Y, y.Value), append(empty.Bound, y.Error)
	}

	q, err := route.NewSingleServer(ctx, p.Classes)
	if err != nil {
		return route.Solution{}, err
	}
	sys, err := q.System()
	if err != nil {
		return route.Solution{}, err
	}
	stages := func(of system.Measure) []tail.Stage {
		// 3. Form the transform, s·y·T(s)⁻¹ weighted for the measure.
		t := transform.New(q.Operator(), empty, of.View(sys))
		curve := q.Curve(t)

		// 4. Invert it on two contours. As a last resort for another route, the
		// solver's own series do better.
		if p.Classic {
			curve.SkipInversion = true
			curve.Direct = func(ctx context.Context, x, tolerance float64) (qtail.Estimate, error) {
				return invert(ctx, t, q.Eta, x, tolerance)
			}
		}
		return tail.Known(curve)
	}
	return q.Solution(stages, func(context.Context) (transform.Empty, error) { return empty, nil }), nil
}
