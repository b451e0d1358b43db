package priority

import (
	"context"
	"math"
	"math/cmplx"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/system"
)

// Solver is set by the external tests, since the solver imports this package.
var Solver route.Solver

// Random is set likewise. It returns the problem of a number.
var Random func(number int) route.Problem

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func problem(classes ...system.Class) route.Problem {
	return route.Problem{Classes: classes, Servers: 1, Options: route.Options{Tolerance: 1e-6, Solver: Solver, Progress: func(string, int, int) {}}}
}

// voiceAboveData has count on-off sources above as many, at a load of 0.69.
func voiceAboveData(count int, law dist.Law) route.Problem {
	share := 30 / float64(count)
	return problem(
		system.Class{Source: must(arrival.OnOff(350, 650, 0.03*share)), Count: count, Law: law, Priority: 1},
		system.Class{Source: must(arrival.OnOff(436.36, 4363.63, 0.1375*share)), Count: count, Law: law, Priority: 2},
	)
}

// lastDelay returns the wait of the least urgent class that is stable.
func lastDelay(ctx context.Context, p route.Problem) (*level, *delay) {
	q := must(newQueue(p))
	l := q.levelOf(q.stableClasses - 1)
	return l, must(l.delay(ctx, q.stableClasses-1, system.Sojourn))
}

// compareBases evaluates a transform in the modes' basis and in Newton's, and returns
// their difference over the sum of the bounds, and the modes' bound.
func compareBases(ctx context.Context, d *delay, s complex128) (ratio, modes, newton float64) {
	values, bounds := [2]complex128{}, [2]float64{math.Inf(1), math.Inf(1)}
	d.with(s, func(e *evaluator) {
		e.space.reset()
		for i, p := range []*passage{e.modes.find(ctx, s, e.line, &e.space), e.urgent.newton(ctx, s, e.line, d.works, &e.space)} {
			if p != nil {
				values[i], bounds[i], _ = e.evaluate(ctx, p, s, d.urgent.rootPi)
			}
		}
	})
	if !(bounds[0] < 1e-3) {
		return 0, math.Inf(1), bounds[1]
	}
	return cmplx.Abs(values[0]-values[1]) / (bounds[0] + bounds[1]), bounds[0], bounds[1]
}

func TestModesAgreeWithNewton(t *testing.T) {
	points, poorModes, poorNewton, worst := 0, 0, 0, 0.0
	for number := 0; points < 1500; number++ {
		p := Random(number)
		if q := must(newQueue(p)); q.levelOf(q.stableClasses-1).from == 0 || !hasModes(q.classes[:q.levelOf(q.stableClasses-1).from]) {
			continue
		}
		l, d := lastDelay(t.Context(), p)
		eta, _ := l.decay()
		scale := 1 / unit(l.classes)
		for _, sigma := range []float64{-0.99 * eta, 0.01 * scale, 3 * scale} {
			for _, omega := range []float64{0, 1e-3 * scale, 0.1 * scale, scale, 30 * scale} {
				if s := complex(sigma, omega); s != 0 {
					ratio, modes, newton := compareBases(t.Context(), d, s)
					if !(ratio < 1) || !(modes < 1e-7) && omega > 0 || !(newton < 1e-7) && omega > 0 {
						t.Logf("model %d n=%d at %.3g: ratio %.2g modes %.2g newton %.2g", number, d.urgent.N, s/complex(scale, 0), ratio, modes, newton)
					}
					points, worst = points+1, max(worst, ratio)
					if !(modes < 1e-9) {
						poorModes++
					}
					if !(newton < 1e-9) {
						poorNewton++
					}
				}
			}
		}
	}
	t.Log(points, poorModes, poorNewton, worst)
	require.Less(t, worst, 1.0)
}

func TestScan(t *testing.T) {
	for _, n := range []int{6, 30, 100} {
		_, d := lastDelay(t.Context(), voiceAboveData(n, must(dist.NewErlang(4, 1))))
		for _, w := range []float64{1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3} {
			s := complex(0.003, w)
			d.with(s, func(e *evaluator) {
				e.space.reset()
				p := e.modes.find(t.Context(), s, e.line, &e.space)
				if p == nil {
					t.Log(n, w, "fail")
					return
				}
				v, b, _ := e.evaluate(t.Context(), p, s, d.urgent.rootPi)
				t.Logf("%d %g %.3g b=%.2g missed %.2g/%.2g ydoubt %.2g", n, w, v, b, p.expand(e.space.take(n+1), d.urgent.rootPi, &e.space), 0.0, d.boundaries[0].doubt)
			})
			if n == 30 && w >= 0.1 && w < 1 {
				t.Log(compareBases(t.Context(), d, s))
			}
		}
	}
}
