package galerkin

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route/levels"
	"github.com/qtail/qtail/internal/system"
)

// covers requires an estimate that covers want, which is good to 1e-12, and has six digits.
func covers(t *testing.T, want float64) func(qtail.Estimate, error) {
	return func(got qtail.Estimate, err error) {
		t.Helper()
		require.NoError(t, err)
		assert.InDelta(t, want, got.Value, got.Error+1e-12*want)
		assert.LessOrEqual(t, got.Error, 1e-6*want)
	}
}

func quiet(string, int, int) {}

func newBuffer(sys *system.System, work float64) *Buffer { return NewBuffer(sys, work, quiet) }

func all(kind system.Kind) system.Measure {
	return system.Measure{Kind: kind, Class: system.AllClasses}
}

// With unit exponential service the workload has the density y·ρ·exp(−(1−ρ)x) up
// to the barrier, and falls as exp(−x) beyond it.
func TestATimeoutInMM1AtAnyLoadAndTimeUnit(t *testing.T) {
	for _, c := range []struct{ load, work, unit float64 }{
		{0.8, 0.5, 1}, {0.8, 300, 1e-9}, {0.1, 100, 3}, {1, 20, 1}, {1, 1e6, 1}, {1.5, 7, 1e7}, {3, 1e5, 1}, {100, 2, 1}, {0.5, 1e-3, 1},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			slope, top := c.load-1, max(c.load-1, 0)*c.work // densities are divided by exp(top)
			density := func(x float64) float64 { return c.load * math.Exp(slope*x-top) }
			between := func(x float64) float64 {
				if slope == 0 {
					return c.work - x
				} else if slope > 0 {
					return density(c.work) * -math.Expm1(-slope*(c.work-x)) / slope
				}
				return density(x) * math.Expm1(slope*(c.work-x)) / slope
			}
			inside := math.Exp(-top) + between(0)
			total := inside + density(c.work)
			b := newBuffer(poisson(c.load/c.unit, must(dist.NewExponential(c.unit))), c.work*c.unit)
			covers(t, density(c.work)/total)(b.Loss(t.Context(), system.AllClasses, 1e-6))
			for _, x := range []float64{0, 0.3 * c.work, 0.99 * c.work} {
				covers(t, between(x)/inside)(b.Tail(t.Context(), all(system.Waiting), x*c.unit, 1e-6))
				covers(t, (between(x)+density(c.work))/total)(b.Tail(t.Context(), all(system.Workload), x*c.unit, 1e-6))
				covers(t, (between(x)+density(x)/c.load)/inside)(b.Tail(t.Context(), all(system.Sojourn), x*c.unit, 1e-6))
			}
			beyond, fall := (c.work+40)*c.unit, math.Exp(-40)
			covers(t, density(c.work)*fall/total)(b.Tail(t.Context(), all(system.Workload), beyond, 1e-6))
			covers(t, density(c.work)*fall/c.load/inside)(b.Tail(t.Context(), all(system.Sojourn), beyond, 1e-6))
		})
	}
}

func TestMomentsInABufferAreIntegralsOfTails(t *testing.T) {
	b := newBuffer(queue(must(arrival.OnOff(5, 10, 0.9)), 3, must(dist.NewErlang(2, 1.5))), 4)
	for _, kind := range []system.Kind{system.Waiting, system.Sojourn, system.Workload} {
		integrand := func(x float64) float64 { return 3 * x * x * must(b.Tail(t.Context(), all(kind), x, 1e-9)).Value }
		want := quad.Fixed(integrand, 0, 4, 30, nil, 0) + quad.Fixed(integrand, 4, 50, 60, nil, 0)
		assert.InEpsilon(t, want, must(b.Moment(t.Context(), all(kind), 3, 1e-6)).Value, 1e-8)
	}
}

// With fixed service times of one, a capacity of N is a work limit of N − 1, for
// batches too.
func TestFixedServiceTurnsWorkIntoCapacity(t *testing.T) {
	for _, unit := range []float64{1, 0.1} {
		for _, sys := range []*system.System{
			queue(must(arrival.OnOff(8*unit, 20*unit, 0.6/unit)), 4, must(dist.NewDeterministic(unit))),
			queue(batches(0.1/unit, 0, 0.1/unit, 0, 0.08/unit), 1, must(dist.NewDeterministic(unit))),
			queue(batches(0.3/unit, 0.7/unit), 1, must(dist.NewDeterministic(unit))),
		} {
			chain := must(levels.New(sys, 1e-10, quiet))
			for _, capacity := range []int{2, 4, 25} {
				want := must(chain.Loss(t.Context(), capacity)).Value
				covers(t, want)(newBuffer(sys, float64(capacity-1)*unit).Loss(t.Context(), 0, 1e-6))
			}
		}
	}
}

// A customer of a batch who finds just over the limit is lost, however close it was.
func TestAStepJustBeyondTheBarrierIsSeen(t *testing.T) {
	sys := queue(batches(0, 0, 0, 0.1), 1, must(dist.NewDeterministic(1)))
	near := must(newBuffer(sys, 2-1e-6).Loss(t.Context(), 0, 1e-6))
	nearer := must(newBuffer(sys, 2-1e-11).Loss(t.Context(), 0, 1e-6))
	assert.Greater(t, nearer.Value, 0.5)
	assert.InEpsilon(t, near.Value, nearer.Value, 1e-5)
}

// The server is busy exactly as long as the work admitted needs.
func TestABufferConservesWork(t *testing.T) {
	sys := must(system.Build([]system.Class{
		{Source: must(arrival.OnOff(30, 60, 0.4)), Count: 2, Law: must(dist.NewPareto(1.5, 0.3))},
		{Source: batches(0.1, 0.05, 0.05), Count: 1, Law: must(dist.NewDiscrete([]float64{0.5, 3}, []float64{2, 1}))},
	}))
	for _, work := range []float64{2.2, 500} {
		b, carried := newBuffer(sys, work), 0.0
		for i := range sys.Classes {
			loss := must(b.Loss(t.Context(), i, 1e-6))
			assert.Less(t, loss.Error, 1e-6*loss.Value)
			carried += system.Load(sys.Classes[i:i+1]) * (1 - loss.Value)
		}
		waits := must(b.Tail(t.Context(), system.Measure{Kind: system.Workload, Class: system.AllClasses}, 0, 1e-6))
		assert.InEpsilon(t, carried, waits.Value, 1e-7)
		s := must(b.solve(t.Context(), true, 1e-6))
		empty := 0.0
		for _, stair := range s[1].stairs[:1] {
			empty = stair.empty.Value * s[1].rate / 0.1 // the rate of batches of two or more
		}
		assert.InEpsilon(t, 1-carried, empty, 1e-7)
	}
}

func TestABufferPastTheEndOfFloat64(t *testing.T) {
	b := newBuffer(poisson(0.5, must(dist.NewExponential(1))), 1e200)
	loss := must(b.Loss(t.Context(), 0, 1e-6))
	assert.Less(t, loss.Value+loss.Error, 1e-280)
	covers(t, 0.5*math.Exp(-5))(b.Tail(t.Context(), all(system.Waiting), 10, 1e-6))
	_, err := newBuffer(poisson(2, must(dist.NewExponential(1))), 1e200).Loss(t.Context(), 0, 1e-6)
	require.ErrorIs(t, err, qtail.ErrTooLarge)
}
