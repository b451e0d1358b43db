package sim_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/sim"
)

// exactTail returns the solver's tail of one class's waiting or sojourn time.
func exactTail(t *testing.T, m mapg1.Model, q sim.Query) (tail []float64) {
	queue := must(mapg1.Solve(t.Context(), m, mapg1.WithTolerance(1e-3)))
	of := queue.ClassWaiting
	if q.Measure == sim.Sojourn {
		of = queue.ClassSojourn
	}
	for _, x := range q.At {
		tail = append(tail, must(must(of(q.Classes[0])).Tail(t.Context(), x)).Value)
	}
	return tail
}

func matchesSolver(t *testing.T, m mapg1.Model, measure sim.Measure, class int, at ...float64) {
	t.Helper()
	q := sim.Query{Measure: measure, Classes: []int{class}, At: at}
	want := exactTail(t, m, q)
	assert.Less(t, want[0], 1e-5, "too shallow to need sampling")
	approximates(t, m, q, want...)
}

// leaping has hundreds of packets in a burst, beside paced sources.
func leaping() mapg1.Model {
	return mapg1.Model{Classes: []mapg1.Class{
		{Source: must(arrival.OnOff(2000, 8000, 0.15)), Count: 8, Service: must(dist.NewHyperexponential([]float64{3, 1}, []float64{0.5, 2.5}))},
		{Source: must(arrival.Erlang(3, 0.1)), Count: 3, Service: must(dist.NewExponential(1))},
	}}
}

func TestLeapsKeepTheTail(t *testing.T) {
	skipIfShort(t)
	matchesSolver(t, leaping(), sim.Waiting, 0, 1500, 1600)
}

func TestSamplingWithPriorities(t *testing.T) {
	skipIfShort(t)
	m := twoPriorities(0.15, mapg1.NoPreemption)
	m.Classes[0].Source, m.Classes[0].Count = must(arrival.OnOff(5, 10, 0.3)), 3
	matchesSolver(t, m, sim.Waiting, 1, 100, 104)
	matchesSolver(t, m, sim.Sojourn, 1, 100)
	m.Preemption = mapg1.PreemptiveResume
	matchesSolver(t, m, sim.Sojourn, 1, 100)
	matchesSolver(t, m, sim.Waiting, 0, 12)
}

func TestSamplingBoundsAnUrgentClass(t *testing.T) {
	m := twoPriorities(0.9, mapg1.NoPreemption)
	m.Classes[1].Service = must(dist.NewDeterministic(0.5))
	q := sim.Query{Classes: []int{0}, At: []float64{10}}
	got, want := must(sim.RareTail(t.Context(), m, q, brief()))[0], exactTail(t, m, q)[0]
	assert.True(t, got.Covers(want), "%v misses %g", got, want)
	assert.Less(t, got.High, 4*got.Low)
}

func TestSamplingMarksAndLargeSources(t *testing.T) {
	split, whole := twoMarks()
	q := sim.Query{Classes: []int{0}, At: []float64{40}}
	approximates(t, split, q, exactTail(t, whole, q)...)

	skipIfShort(t)
	paced := poolOf(1, 0.5)
	paced.Classes[0].Source = must(arrival.Erlang(40, 0.5))
	matchesSolver(t, paced, sim.Waiting, 0, 15)
}

// Chernoff's bound is tiny here at every time that is planned for, but not at zero.
func TestASojournHoldsItsOwnService(t *testing.T) {
	m := poissonQueue(0.1, must(dist.NewDeterministic(1)))
	m.Classes[0].Source = must(arrival.Erlang(24, 0.1))
	exceeds, r, err := sim.Exceeds(t.Context(), m, sim.Query{Measure: sim.Sojourn, At: []float64{0.99}}, 0.5, loose())
	assert.NoError(t, err)
	assert.True(t, exceeds && r.Covers(1), r)
}

// foreign hides a law's type and its Rand.
type foreign struct{ dist.Law }

func TestSamplingTiltsAForeignLaw(t *testing.T) {
	approximates(t, poissonQueue(0.5, foreign{must(dist.NewExponential(1))}), sim.Query{At: []float64{20}}, math.Exp(-10)/2)
}

// A switch's loss has no exact route, so sampling is held against plain simulation,
// with batches.
func TestSamplingASwitch(t *testing.T) {
	skipIfShort(t)
	m := references(t, "batches")[0].model
	q := sim.Query{Measure: sim.Lost, Limit: sim.WorkFits, At: []float64{6 * m.ServiceOf(0).Moment(1)}}
	plain, rare := must(sim.Queue(t.Context(), m, q, quick())).Tail[0], must(sim.RareTail(t.Context(), m, q, quick()))[0]
	assert.InDelta(t, plain.Value, rare.Value, math.Hypot(plain.High-plain.Value, rare.High-rare.Value))
	assert.Less(t, rare.High, 1.15*rare.Value)
}
