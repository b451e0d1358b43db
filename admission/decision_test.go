package admission

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func TestDecisionOnTableOne(t *testing.T) {
	d, err := must(NewPlanner(paper(24))).Admit(t.Context(), 0, Question{Target: paperTarget(), Approximate: true})
	require.NoError(t, err)
	assert.True(t, d.Answered)
	assert.Equal(t, Exact, d.By, "a model in reach is not simulated")
	assert.Equal(t, 23, d.Answer.Count)
	require.Len(t, d.Rows, 8)
	for i, want := range []int{23, 25, 25, 12, 78, 80, 7} {
		assert.Equal(t, want, d.Rows[i].Result.Count, "%v", d.Rows[i].Method)
	}
	assert.Equal(t, []Check{{Target: paperTarget(), Probability: d.Answer.At}}, d.Checks)
	queue := must(mapg1.Solve(t.Context(), paper(23)))
	assert.Equal(t, must(asymptote.OneTerm(t.Context(), queue.Waiting()))[0].Alpha, d.Alpha)
}

func TestExtrapolationNeverAnswers(t *testing.T) {
	q := Question{Target: paperTarget(), Methods: []Method{Extrapolated}}
	p := must(NewPlanner(paper(24)))
	d := must(p.Size(t.Context(), ForBuffer, q))
	assert.False(t, d.Answered)
	assert.Positive(t, d.Rows[0].Result.Value)

	q.Approximate = true
	assert.Equal(t, Exact, must(p.Size(t.Context(), ForBuffer, q)).By)
}

func TestAnAverageHidesAClass(t *testing.T) {
	target := Target{Level: 100, Probability: 1e-4}
	p := must(NewPlanner(withVoice(8, 0)))
	d := must(p.Admit(t.Context(), 1, Question{Target: target, Methods: []Method{Exact}}))
	require.Len(t, d.Checks, 3)
	assert.Equal(t, "1", d.Checks[1].Class)
	assert.Greater(t, d.Checks[1].Probability.Value, target.Probability)
	assert.Less(t, must(p.Admit(t.Context(), 1, Question{Target: target, Of: "1", Methods: []Method{Exact}})).Answer.Count, d.Answer.Count)

	_, err := p.Admit(t.Context(), 1, Question{Target: target, Of: "video"})
	assert.ErrorIs(t, err, qtail.ErrInvalid)
}

// split returns like sources in classes of two that differ in the ninth digit: a
// model of 3^classes phases whose answers are known.
func split(source *arrival.Process, classes int) mapg1.Model {
	m := mapg1.Model{Service: paper(1).Service}
	for i := range classes {
		m.Classes = append(m.Classes, mapg1.Class{Source: must(source.Scale(1 + 1e-9*float64(i))), Count: 2})
	}
	return m
}

func TestSimulationIsSafeAndClose(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates for a second or two")
	}
	const classes = 16
	q, source := Question{Target: Target{Level: 50, Probability: 1e-5}, Methods: []Method{Exact}}, must(arrival.OnOff(20, 180, 0.15))
	large, small := must(NewPlanner(split(source, classes))), must(NewPlanner(single(source, 2*classes, paper(1).Service)))
	_, err := large.Size(t.Context(), ForBuffer, q)
	assert.ErrorIs(t, err, qtail.ErrTooLarge)

	q.Approximate = true
	for _, r := range []Resource{ForBuffer, ForSpeed} {
		exact, d := must(small.Size(t.Context(), r, q)).Answer.Value, must(large.Size(t.Context(), r, q))
		assert.Equal(t, Simulated, d.By)
		assert.False(t, d.Loose)
		assert.InDelta(t, 1.015, d.Answer.Value/exact, 0.015)
		assert.LessOrEqual(t, d.Answer.Value-d.Answer.Error, exact)
	}
	exact := must(small.Admit(t.Context(), 0, q)).Answer.Count - 2*(classes-1)
	assert.Contains(t, []int{exact - 1, exact}, must(large.Admit(t.Context(), 0, q)).Answer.Count)
}

func TestSimulatedServers(t *testing.T) {
	// A Weibull law of shape one is exponential, which the solver does not see.
	m := single(must(arrival.Poisson(5)), 1, must(dist.NewWeibull(1, 1)))
	target := Target{Level: 0.2, Probability: 0.05}
	exact := must(must(NewPlanner(markov(5, 1))).Servers(t.Context(), target, Exact))
	assert.Contains(t, []int{exact, exact + 1}, must(must(NewPlanner(m)).Servers(t.Context(), target, Simulated)))
}

func TestALongSearchWarnsBeforeTheWork(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var warnings []time.Duration
	q := Question{Target: paperTarget(), Slow: func(expected time.Duration) {
		warnings = append(warnings, expected)
		cancel()
	}}
	must(must(NewPlanner(paper(24))).Size(ctx, ForSpeed, q))
	_, err := must(NewPlanner(must(asymptote.Rescale(withVoice(24, 10), 1500, 1500)))).Size(ctx, ForSpeed, q)
	assert.ErrorIs(t, err, context.Canceled)
	require.Len(t, warnings, 1)
	assert.Greater(t, warnings[0], 10*time.Second)
}
