package servers_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/route/servers"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
	"github.com/qtail/qtail/mapg1"
)

var (
	waiting = system.Measure{Kind: system.Waiting, Class: system.AllClasses}
	sojourn = system.Measure{Kind: system.Sojourn, Class: system.AllClasses}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func square(entries ...float64) *mat.Dense {
	n := int(math.Sqrt(float64(len(entries))))
	return mat.NewDense(n, n, entries)
}

func exponential(mean float64) dist.Law { return must(dist.NewExponential(mean)) }
func fixed(value float64) dist.Law      { return must(dist.NewDeterministic(value)) }
func erlang(order int, mean float64) dist.Law {
	return must(dist.NewErlang(order, mean))
}

// twoSpeeds is a hyperexponential law.
func twoSpeeds(mean float64) dist.Law {
	return must(dist.NewHyperexponential([]float64{0.8, 0.2}, []float64{mean / 2, 3 * mean}))
}

// looping is a phase-type law whose stages lead back to each other.
func looping(mean float64) dist.Law {
	law := must(dist.NewPhaseType([]float64{0.7, 0.3, 0}, square(-3, 2, 0.5, 0.4, -1, 0.6, 1, 0, -4)))
	return must(dist.Scale(law, mean/law.Mean()))
}

func class(source *arrival.Process, count int, law dist.Law) system.Class {
	return system.Class{Source: source, Count: count, Law: law}
}

func poisson(rate float64, law dist.Law) system.Class {
	return class(must(arrival.Poisson(rate)), 1, law)
}

// paper returns so many of the sources of Choudhury, Lucantoni and Whitt.
func paper(count int, law dist.Law) system.Class {
	return class(must(arrival.OnOff(290.9066666666667, 2909.0866666666666, 0.20625)), count, law)
}

// general is a MAP that is not reversible, of rate 0.55 or so.
func general() *arrival.Process {
	return must(arrival.MAP(square(-2.1, 0.4, 0, 0, -0.3, 0.05, 0.2, 0, -0.9), square(1.2, 0.1, 0.4, 0.02, 0.2, 0.03, 0, 0.5, 0.2)))
}

// batches brings one, two or five customers, at a rate of 0.6 or so.
func batches() *arrival.Process {
	none := square(0, 0, 0, 0)
	return must(arrival.BMAP(square(-0.75, 0.1, 0.05, -0.2), square(0.3, 0.05, 0, 0.1), square(0.2, 0, 0.05, 0), none, none, square(0.08, 0.02, 0, 0)))
}

// pairs brings its customers two at a time.
func pairs() *arrival.Process { return must(arrival.BMAP(square(-0.25), square(0), square(0.25))) }

// alternating changes its phase with every customer, and only then.
func alternating() *arrival.Process {
	return must(arrival.MAP(square(-2, 0, 0, -0.3), square(0, 2, 0.3, 0)))
}

func problem(c int, classes ...system.Class) route.Problem {
	return route.Problem{Classes: classes, Servers: c, Options: route.Options{Tolerance: 1e-6, Progress: func(string, int, int) {}}}
}

func curveOf(p route.Problem, m system.Measure) tail.Curve {
	solution := must(servers.Solve(context.Background(), p))
	return must(must(solution.Variable(m)).Stages[0].Solve(context.Background()))
}

func tailOf(c tail.Curve, x float64) qtail.Estimate {
	return must(c.Direct(context.Background(), x, 1e-6))
}

// oneServer returns the model of the classes at one server.
func oneServer(classes ...system.Class) (m mapg1.Model) {
	for _, c := range classes {
		m.Classes = append(m.Classes, mapg1.Class{Source: c.Source, Count: c.Count, Service: c.Law})
	}
	return m
}

// about is a value that is known to twelve digits.
func about(value float64) qtail.Estimate { return qtail.Estimate{Value: value, Error: 1e-12 * value} }

// agree requires that got has six digits, and that its interval meets want's.
func agree(t *testing.T, want, got qtail.Estimate, label ...any) {
	t.Helper()
	require.Positive(t, want.Value, label...)
	assert.LessOrEqual(t, got.Error, 1e-6*got.Value, label...)
	assert.InDelta(t, want.Value, got.Value, want.Error+got.Error, label...)
}
