package modes

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route/galerkin"
	"github.com/qtail/qtail/internal/route/levels"
	"github.com/qtail/qtail/internal/system"
)

func noProgress(string, int, int) {}

// withLoad returns the classes with their laws scaled to the load.
func withLoad(load float64, classes ...system.Class) []system.Class {
	factor := load / system.Load(classes)
	for i := range classes {
		classes[i].Law = valid(dist.Scale(classes[i].Law, factor))
	}
	return classes
}

func onOffClass(count int, on, off, peak float64, law dist.Law) system.Class {
	return system.Class{Source: valid(arrival.OnOff(on, off, peak)), Count: count, Law: law}
}

func barrierOf(classes []system.Class, grade Grade) *Barrier {
	p := Problem{Classes: classes, Progress: noProgress}
	if eta, err := system.DecayRate(classes); err == nil {
		p.Eta = eta
	}
	return p.Barrier(levels.CommonLaw(classes) != nil, grade)
}

// agree requires that the estimates meet and, if sharp, that got has six digits.
func agree(t *testing.T, want, got qtail.Estimate, sharp bool, what ...any) {
	t.Helper()
	assert.InDelta(t, want.Value, got.Value, want.Error+got.Error, what)
	if sharp {
		assert.Less(t, got.Error, 1e-6*got.Value, what)
	}
}

func TestLossByRootsMatchesTheLevelsAtAnyLoad(t *testing.T) {
	erlang := valid(dist.NewErlang(4, 1))
	threeLevels := valid(arrival.MMPP(mat.NewDense(3, 3, []float64{-0.01, 0.01, 0, 0.02, -0.05, 0.03, 0, 0.1, -0.1}), []float64{0, 0.2, 0.7}))
	batches := valid(arrival.BMAP(mat.NewDense(2, 2, []float64{-0.12, 0.02, 0.05, -0.55}),
		mat.NewDense(2, 2, []float64{0.1, 0, 0, 0.3}), mat.NewDense(2, 2, []float64{0, 0, 0, 0.2})))
	for _, load := range []float64{0.5, 1 - 1e-7, 1, 1.02, 3} {
		for i, classes := range [][]system.Class{
			withLoad(load, onOffClass(3, 20, 100, 0.4, erlang), onOffClass(2, 300, 200, 0.1, erlang)),
			withLoad(load, system.Class{Source: threeLevels, Count: 3, Law: valid(dist.NewDeterministic(1))}),
			withLoad(load, system.Class{Source: batches, Count: 2, Law: erlang}),
		} {
			chain := valid(levels.New(valid(system.Build(classes)), 1e-10, noProgress))
			for _, capacity := range []int{1, 6, 200} {
				want := valid(chain.Loss(t.Context(), capacity))
				for _, grade := range []Grade{{}, {Aim: 1e-13}} {
					got := valid(barrierOf(classes, grade).Loss(t.Context(), Limit{Capacity: capacity}, 1e-6))
					agree(t, want, got, capacity == 200, load, i, capacity, grade)
				}
			}
		}
	}
}

func TestWithExponentialServiceTheRealRootsAreAll(t *testing.T) {
	law := valid(dist.NewExponential(1))
	classes := []system.Class{onOffClass(24, 436.36, 4363.63, 0.1375, law), onOffClass(24, 350, 650, 0.03, law)}
	b := barrierOf(classes, Grade{Aim: 1e-12})
	for capacity, want := range map[int]float64{1: 0.37587669812924707, 12: 0.012947856888031042} {
		agree(t, qtail.Estimate{Value: want, Error: 1e-13}, valid(b.Loss(t.Context(), Limit{Capacity: capacity}, 1e-6)), true)
	}
}

func TestClassLossByRootsMatchesTheWorkloadEquation(t *testing.T) {
	erlang, uniform := valid(dist.NewErlang(3, 1)), valid(dist.NewUniform(0, 0.5))
	for _, load := range []float64{0.6, 1, 1.4} {
		for _, second := range []dist.Law{erlang, uniform} {
			classes := withLoad(load, onOffClass(2, 30, 60, 0.3, erlang), onOffClass(1, 40, 160, 0.9, second))
			for _, work := range []float64{2, 90} {
				equation := galerkin.NewBuffer(valid(system.Build(classes)), work, noProgress)
				for class := range classes {
					want := valid(equation.Loss(t.Context(), class, 1e-7))
					agree(t, want, valid(barrierOf(classes, Grade{}).ClassLoss(t.Context(), work, class, 1e-6)), work > 2, load, second, work)
					if second == erlang {
						agree(t, want, valid(barrierOf(classes, Grade{Aim: finestAim}).ClassLoss(t.Context(), work, class, 1e-6)), work > 2, load, work)
					}
				}
			}
		}
	}
}

// The roots of s = 0.5·(1 − exp(−s)) nearest to zero, after the real one, are at
// −2.789 ± 7.438i.
func TestTheCountOfRootsStopsAtTheFirstComplexPair(t *testing.T) {
	q := scalarQueue{laws: []dist.Law{valid(dist.NewDeterministic(1))}, rates: []float64{0.5}}
	for _, counted := range []bool{false, true} {
		assert.True(t, q.realWithin(2.78, counted))
		assert.False(t, q.realWithin(2.80, counted))
		assert.False(t, q.realWithin(800, counted))
	}
}

func TestLengthByRootsMatchesTheLevels(t *testing.T) {
	classes := withLoad(0.7, onOffClass(5, 20, 100, 0.4, valid(dist.NewErlang(8, 1))))
	chain, b := valid(levels.New(valid(system.Build(classes)), 1e-10, noProgress)), barrierOf(classes, Grade{})
	for observer, kind := range map[levels.Observer]system.Kind{levels.Anytime: system.Workload, levels.Arrival: system.Waiting} {
		for _, n := range []int{1, 5, 60, 3000} {
			got, err := b.LengthTail(t.Context(), system.Measure{Kind: kind, Class: system.AllClasses}, n, 1e-6)
			require.NoError(t, err)
			agree(t, valid(chain.Tail(t.Context(), observer, n)), got, n > 5, n)
		}
	}
	assert.Greater(t, b.LengthFloor(1, 1, 1e-6), 1e-6)
	assert.True(t, math.IsInf(barrierOf(withLoad(0.5, onOffClass(1, 1, 1, 1, valid(dist.NewLomax(3, 1)))), Grade{}).Floor(Limit{Work: 1e6}, 1, 1e-6), 1))
}

func TestTimesBelowTheBarrierMatchTheWorkloadEquation(t *testing.T) {
	const work = 100
	for _, law := range []dist.Law{valid(dist.NewErlang(5, 1)), valid(dist.NewExponential(1))} {
		for _, load := range []float64{0.6, 1.3} {
			classes := withLoad(load, onOffClass(2, 30, 60, 0.3, law), onOffClass(1, 40, 160, 0.9, law))
			sys := valid(system.Build(classes))
			equation := galerkin.NewBuffer(sys, work, noProgress)
			for _, grade := range []Grade{{}, {Aim: finestAim}} {
				below := valid(barrierOf(classes, grade).Below(t.Context(), work, 1e-6))
				for _, of := range []system.Measure{{Kind: system.Workload, Class: system.AllClasses}, {Kind: system.Waiting, Class: 1}, {Kind: system.Sojourn}} {
					for _, x := range []float64{0, 1, 85, 99.5} {
						want := valid(equation.Tail(t.Context(), of, x, 1e-5))
						if of.Kind != system.Workload {
							lost := valid(equation.Loss(t.Context(), of.Class, 1e-5))
							want = qtail.Estimate{Value: lost.Value + (1-lost.Value)*want.Value, Error: lost.Error + want.Error}
						}
						got, change, err := below.Tail(t.Context(), of, x, 1e-6)
						require.NoError(t, err)
						agree(t, want, got, x > 1, law, load, grade, of, x)
						if load < 1 && x == 1 && grade.Aim == 0 {
							unlimited := valid(galerkin.New(sys, of.View(sys)).Tail(t.Context(), x, 1e-6))
							agree(t, qtail.Estimate{Value: want.Value - unlimited.Value, Error: want.Error + unlimited.Error}, change, false)
						}
					}
				}
			}
		}
	}
}
