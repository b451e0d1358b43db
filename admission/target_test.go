package admission

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// promised returns data and voice sources with a target each.
func promised(data, voice int) mapg1.Model {
	m := withVoice(data, voice)
	m.Classes[0].Name, m.Classes[0].Target = "data", mapg1.Target{At: 300, Probability: 1e-5}
	m.Classes[1].Name, m.Classes[1].Target = "voice", mapg1.Target{At: 100, Probability: 1e-3}
	return m
}

// urgentAndBulk returns two classes of an M/M/1 queue under preemptive priority.
// The urgent one has the queue to itself: P(W > x) = ρ·exp(−(1−ρ)x).
func urgentAndBulk(urgent, bulk int) mapg1.Model {
	source := must(arrival.Poisson(0.03))
	return mapg1.Model{Service: must(dist.NewExponential(1)), Preemption: mapg1.PreemptiveResume, Classes: []mapg1.Class{
		{Name: "urgent", Source: source, Count: urgent, Priority: 1, Target: mapg1.Target{At: 5, Probability: 0.01}},
		{Name: "bulk", Source: source, Count: bulk, Priority: 2},
	}}
}

// keeps solves a model and reports whether each class's own target holds.
func keeps(t *testing.T, m mapg1.Model) (kept []bool) {
	t.Helper()
	queue := must(mapg1.Solve(t.Context(), m))
	for i, c := range m.Classes {
		kept = append(kept, must(must(queue.ClassWaiting(i)).Tail(t.Context(), c.Target.At)).Value <= c.Target.Probability)
	}
	return kept
}

func TestEachClassKeepsItsTarget(t *testing.T) {
	p := must(NewPlanner(promised(12, 0)))
	d, err := p.Admit(t.Context(), 1, Question{Methods: []Method{Exact}})
	require.NoError(t, err)
	assert.Equal(t, 40, d.Answer.Count) // by the reference solver
	assert.Equal(t, []bool{true, true}, keeps(t, promised(12, 40)))
	assert.Equal(t, []bool{d.Answer.Binding != "data", d.Answer.Binding != "voice"}, keeps(t, promised(12, 41)))
	assert.Len(t, d.Checks, 2)

	// A further target can only take away, and a loose one does not hide the classes' own.
	assert.Equal(t, 40, must(p.Sources(t.Context(), 1, Target{Level: 100, Probability: 0.99}, Exact)).Count)
	tight := must(p.Sources(t.Context(), 1, Target{Level: 300, Probability: 1e-7}, Exact))
	assert.Less(t, tight.Count, 40)
	assert.Empty(t, tight.Binding)
}

func TestSpeedKeepsEachTarget(t *testing.T) {
	d := must(must(NewPlanner(promised(6, 10))).Size(t.Context(), ForSpeed, Question{Methods: []Method{Exact}}))
	at := func(speed float64) []bool {
		m := promised(6, 10)
		m.Service = must(dist.NewErlang(16, 1/speed))
		return keeps(t, m)
	}
	assert.Equal(t, []bool{true, true}, at(d.Answer.Value))
	assert.Equal(t, []bool{d.Answer.Binding != "data", d.Answer.Binding != "voice"}, at(d.Answer.Value*(1-1e-5)))
}

func TestPriorityBuysRoom(t *testing.T) {
	most := 0
	for load := 0.03; load*math.Exp(-(1-load)*5) <= 0.01; load += 0.03 {
		most++
	}
	p := must(NewPlanner(urgentAndBulk(0, 0)))
	d := must(p.Map(t.Context(), 1, 0, Question{}))
	require.Len(t, d.Answer, 34) // the whole queue must be stable
	for bulk, row := range d.Answer {
		assert.Equal(t, min(most, 33-bulk), row.Count)
	}
	assert.Equal(t, "urgent", d.Answer[0].Binding)
	for _, row := range d.Rows {
		assert.Contains(t, []Method{Exact, PeakRate}, row.Method)
	}
	for bulk, row := range must(p.WithoutPriority().Region(t.Context(), 1, 0, Target{}, Exact)) {
		assert.Equal(t, max(most-bulk, 0), row.Count)
	}

	_, err := p.Sources(t.Context(), 0, Target{}, EffectiveBandwidth)
	assert.ErrorIs(t, err, qtail.ErrUnsupported)
	assert.ErrorContains(t, err, "priority")
}

func TestMarksChangeTogether(t *testing.T) {
	// One mark comes in each phase at the rate 0.1, so together they are Poisson.
	square := func(v ...float64) mat.Matrix { return mat.NewDense(2, 2, v) }
	marked := must(arrival.NewMarked(square(-1.1, 1, 1, -1.1), square(0.1, 0, 0, 0), square(0, 0, 0, 0.1)))
	m := mapg1.Model{Service: must(dist.NewExponential(1)), Classes: []mapg1.Class{{Source: marked.Mark(0)}, {Source: marked.Mark(1)}}}
	target := Target{Probability: 0.55} // P(W > 0) is the load

	p := must(NewPlanner(m))
	counts := map[Method]int{}
	for _, row := range must(p.Admit(t.Context(), 1, Question{Target: target})).Rows {
		counts[row.Method] = row.Result.Count
	}
	assert.Equal(t, map[Method]int{Exact: 5, Poisson: 5, AverageRate: 10, PeakRate: 10}, counts)
	_, err := p.Region(t.Context(), 0, 1, target, Exact)
	assert.ErrorIs(t, err, qtail.ErrInvalid)

	c := must(NewController(m, target, Exact))
	for i := range 7 {
		assert.Equal(t, i < 5, must(c.Admit(t.Context(), i%2)))
	}
	require.NoError(t, c.Release(0))
	assert.Equal(t, []int{4, 4}, c.Counts())
}
