package sim_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/sim"
)

func brief() *sim.Options { return &sim.Options{Seed: 1, Events: 8000, Confidence: 0.999} }

// twoPriorities has fixed services of 1, at the rate 0.3, ahead of exponential ones
// of mean 2.
func twoPriorities(other float64, preemption mapg1.Preemption) mapg1.Model {
	return mapg1.Model{Preemption: preemption, Classes: []mapg1.Class{
		{Name: "urgent", Source: must(arrival.Poisson(0.3)), Count: 1, Priority: 1, Service: must(dist.NewDeterministic(1))},
		{Name: "other", Source: must(arrival.Poisson(other)), Count: 1, Priority: 5, Service: must(dist.NewExponential(2))},
	}}
}

func TestPrioritiesFollowCobham(t *testing.T) {
	const residual = 0.3/2 + 0.15*4
	waits := must(sim.QueueByClass(t.Context(), twoPriorities(0.15, mapg1.NoPreemption), sim.Query{}, brief()))
	covers(t, residual/0.7, waits[0].Mean)
	covers(t, residual/0.7/0.4, waits[1].Mean)

	resume := twoPriorities(0.15, mapg1.PreemptiveResume)
	waits = must(sim.QueueByClass(t.Context(), resume, sim.Query{}, brief()))
	covers(t, 0.15/0.7, waits[0].Mean)
	covers(t, residual/0.7/0.4, waits[1].Mean)
	sojourns := must(sim.QueueByClass(t.Context(), resume, sim.Query{Measure: sim.Sojourn, At: []float64{1}}, brief()))
	covers(t, 0.3, sojourns[0].Tail[0]) // a sojourn of exactly 1 is not longer than 1
	covers(t, residual/0.7/0.4+2/0.7, sojourns[1].Mean)
	covers(t, residual/0.4, must(sim.Queue(t.Context(), resume, sim.Query{Measure: sim.Workload}, brief())).Mean)
}

func TestUrgentClassOfAnOverloadedQueue(t *testing.T) {
	m := twoPriorities(5, mapg1.NoPreemption)
	covers(t, (0.15+0.7*2)/0.7, must(sim.Queue(t.Context(), m, sim.Query{Classes: []int{0}}, brief())).Mean)
	err := errorOf(sim.Queue(t.Context(), m, sim.Query{}, brief()))
	assert.ErrorIs(t, err, qtail.ErrUnstable)
	assert.ErrorContains(t, err, `class "other"`)
}

// poolOf is M/M/c with a mean service of 1, split into two priorities if asked.
func poolOf(servers int, rate float64, priorities ...int) mapg1.Model {
	m := poissonQueue(rate, must(dist.NewExponential(1)))
	m.Servers = servers
	if priorities != nil {
		m.Classes[0].Source = must(arrival.Poisson(rate / 2))
		m.Classes = append(m.Classes, m.Classes[0])
		m.Classes[0].Priority, m.Classes[1].Priority = priorities[0], priorities[1]
	}
	return m
}

func erlangB(servers int, rate float64) float64 {
	b := 1.0
	for n := 1; n <= servers; n++ {
		b = rate * b / (float64(n) + rate*b)
	}
	return b
}

func erlangC(servers int, rate float64) float64 {
	b := erlangB(servers, rate)
	return b / (1 - rate/float64(servers)*(1-b))
}

func TestPoolsFollowErlang(t *testing.T) {
	c := erlangC(5, 3.5)
	queue := func(m mapg1.Model, q sim.Query) sim.Distribution { return must(sim.Queue(t.Context(), m, q, brief())) }
	covers(t, c*math.Exp(-1.5*0.5), queue(poolOf(5, 3.5), sim.Query{At: []float64{0.5}}).Tail[0])
	resume := poolOf(5, 3.5, 1, 2)
	resume.Preemption = mapg1.PreemptiveResume
	covers(t, c/(5-1.75), queue(poolOf(5, 3.5, 1, 2), sim.Query{Classes: []int{0}}).Mean)
	covers(t, 2*(1+c/1.5)-1-erlangC(5, 1.75)/3.25, queue(resume, sim.Query{Measure: sim.Sojourn, Classes: []int{1}}).Mean)
	for _, m := range []mapg1.Model{poolOf(5, 3.5), resume} {
		covers(t, 3.5*(1+c/1.5), queue(m, sim.Query{Measure: sim.Length}).Mean)
		covers(t, 3.5*(1+c/1.5), queue(m, sim.Query{Measure: sim.Workload}).Mean)
		covers(t, erlangB(5, 3.5), must(sim.QueueLoss(t.Context(), m, 5, brief())))
	}
	covers(t, erlangB(5, 3.5), queue(poolOf(5, 3.5), sim.Query{Measure: sim.Lost, Limit: sim.WorkFound, At: []float64{0}}).Tail[0])
}

// timeoutLoss is the loss of M/M/1, with a mean service of 1, when a customer who
// finds more than b of work is turned away.
func timeoutLoss(load, b float64) float64 {
	tail := load * math.Exp(-(1-load)*b)
	return (1 - load) * tail / (1 - load*tail)
}

func TestBuffersOfWork(t *testing.T) {
	lost := sim.Query{Measure: sim.Lost, Limit: sim.WorkFound, At: []float64{3, 1}}
	for _, m := range []mapg1.Model{poolOf(1, 1.2), poolOf(1, 1.2, 1, 2)} {
		for _, class := range must(sim.QueueByClass(t.Context(), m, lost, brief())) {
			covers(t, timeoutLoss(1.2, 3), class.Tail[0])
			covers(t, timeoutLoss(1.2, 1), class.Tail[1])
		}
	}
	admitted := must(sim.Queue(t.Context(), poolOf(1, 1.2), sim.Query{Limit: sim.WorkFound, Buffer: 3, At: []float64{0, 3}}, brief()))
	carried := 1 - timeoutLoss(1.2, 3)
	covers(t, 1-(1-1.2*carried)/carried, admitted.Tail[0])
	assert.Zero(t, admitted.Tail[1].Value)

	// With services of 1, these are one rule.
	fixed := poissonQueue(0.9, must(dist.NewDeterministic(1)))
	loss := func(limit sim.Limit, size float64) sim.Interval {
		return must(sim.Queue(t.Context(), fixed, sim.Query{Measure: sim.Lost, Limit: limit, At: []float64{size}}, brief())).Tail[0]
	}
	assert.Equal(t, loss(sim.Capacity, 4).Value, loss(sim.WorkFound, 3).Value)
	assert.Equal(t, loss(sim.Capacity, 4).Value, loss(sim.WorkFits, 4).Value)
}

// twoMarks splits an on-off source evenly, and returns the whole of it too.
func twoMarks() (split, whole mapg1.Model) {
	half := mat.NewDense(2, 2, []float64{0.75, 0, 0, 0})
	marked := must(arrival.NewMarked(mat.NewDense(2, 2, []float64{-1.7, 0.2, 0.1, -0.1}), half, half))
	split = mapg1.Model{Service: must(dist.NewExponential(0.5)), Classes: []mapg1.Class{{Source: marked.Mark(0), Count: 2}, {Source: marked.Mark(1), Count: 2}}}
	return split, mapg1.Model{Service: split.Service, Classes: []mapg1.Class{{Source: must(arrival.OnOff(5, 10, 1.5)), Count: 2}}}
}

func TestMarksShareTheirPhase(t *testing.T) {
	split, whole := twoMarks()
	want := must(must(mapg1.Solve(t.Context(), whole)).Waiting().Tail(t.Context(), 2))
	covers(t, want.Value, must(sim.Queue(t.Context(), split, sim.Query{Classes: []int{1}, At: []float64{2}}, brief())).Tail[0])
}

func TestReplayPool(t *testing.T) {
	waits, sojourns, err := sim.ReplayPool(t.Context(), []float64{10, 10, 11, 11, 16}, []float64{4, 2, 3, 1, 5}, 2)
	assert.NoError(t, err)
	assert.InDelta(t, (1+3)/5.0, waits.Mean(), 1e-12)
	assert.Equal(t, 0.2, waits.Tail(1))
	assert.InDelta(t, 19/5.0, sojourns.Mean(), 1e-12)
	assert.Equal(t, 1.0, waits.Load())
	_, _, err = sim.ReplayPool(t.Context(), []float64{0}, []float64{1}, 0)
	assert.ErrorIs(t, err, qtail.ErrInvalid)
}
