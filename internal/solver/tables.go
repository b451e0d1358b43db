// Package solver chooses how a model is solved. It holds two ordered tables and
// the loops over them, and no numerics.
package solver

import (
	"context"

	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/route/classic"
	"github.com/qtail/qtail/internal/route/contour"
	"github.com/qtail/qtail/internal/route/galerkin"
	"github.com/qtail/qtail/internal/route/modes"
	"github.com/qtail/qtail/internal/route/priority"
	"github.com/qtail/qtail/internal/route/servers"
	"github.com/qtail/qtail/internal/tail"
)

// A row is one route. The first that applies and is in reach solves the model;
// those after it are solved when a result falls short.
type row struct {
	name    string
	applies func(route.Problem) bool
	seconds func(route.Problem) (float64, error) // on one core, or why it is out of reach
	solve   func(context.Context, route.Problem) (route.Solution, error)
	skip    tail.Use // what it is not worth solving for after another route
}

var routes = []row{
	{"servers", pooled, servers.Seconds, servers.Solve, 0},
	{"priority", prioritized, priority.Seconds, priority.Solve, 0},
	{"modes", modal, modes.Seconds, modes.Solve, 0},
	{"contour", general, contour.Seconds, contour.Solve, 0},
	{"galerkin", fifo, galerkin.Seconds, galerkin.Solve, tail.ForMoments | tail.ForAsymptote},
	{"classic", paperOrRescue, classic.Seconds, classic.Solve, tail.ForMoments},
}

// methods may answer a point of the tail from a route's curve. They are tried in
// order until one is accurate enough.
var methods = []tail.Method{
	{Name: "empty queue", Applies: tail.Point.NearZero, Seconds: tail.Samples(0), Answer: tail.Point.FromZero},
	{Name: "direct", Applies: tail.Point.HasDirect, Seconds: tail.Point.DirectSeconds, Answer: tail.Point.Direct},
	{Name: "poles", Applies: tail.Point.PastFirstOctave, Seconds: tail.Samples(25), Answer: tail.Point.PolesAlone},
	{Name: "poles and inversion", Applies: tail.Point.Far, Seconds: tail.Samples(60), Answer: tail.Point.PolesAndRemainder},
	{Name: "inversion", Applies: tail.Point.Invertible, Seconds: tail.Samples(90), Answer: tail.Point.QuickSeries},
	{Name: "careful inversion", Applies: tail.Point.Invertible, Seconds: tail.Samples(430), Answer: tail.Point.CarefulSeries},
	{Name: "poles and long inversion", Applies: tail.Point.Near, Seconds: tail.Samples(500), Answer: tail.Point.PolesAndRemainder},
	{Name: "inversion along the axis", Applies: tail.Point.Shallow, Seconds: tail.Samples(2000), Answer: tail.Point.SeriesAtAxis},
}
