package admission

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func single(source *arrival.Process, count int, service dist.Law) mapg1.Model {
	return mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: count}}, Service: service}
}

func paper(count int) mapg1.Model {
	return single(must(arrival.OnOff(436.36, 4363.63, 0.1375)), count, must(dist.NewErlang(16, 1)))
}

func paperTarget() Target { return Target{Level: 600, Probability: 1e-9} }

func withVoice(data, voice int) mapg1.Model {
	m := paper(data)
	m.Classes = append(m.Classes, mapg1.Class{Source: must(arrival.OnOff(350, 650, 0.03)), Count: voice})
	return m
}

// markov returns an M/M/1 queue, where P(W > x) = ρ·exp(−(1−ρ)x).
func markov(rate float64, count int) mapg1.Model {
	return single(must(arrival.Poisson(rate)), count, must(dist.NewExponential(1)))
}

func waitingTail(t *testing.T, m mapg1.Model, x float64) float64 {
	t.Helper()
	queue, err := mapg1.Solve(t.Context(), m)
	require.NoError(t, err)
	tail, err := queue.Waiting().Tail(t.Context(), x)
	require.NoError(t, err)
	return tail.Value
}

func TestBadInput(t *testing.T) {
	for _, m := range []mapg1.Model{{}, paper(-1), single(nil, 0, paper(1).Service), single(paper(1).Classes[0].Source, 0, nil)} {
		_, err := NewPlanner(m)
		assert.ErrorIs(t, err, qtail.ErrInvalid)
	}

	p := must(NewPlanner(paper(24)))
	for _, target := range []Target{
		{}, {Level: 1, Probability: 1}, {Level: 1, Probability: math.NaN()}, {Level: -1, Probability: 0.1},
		{Level: math.Inf(1), Probability: 0.1}, {Measure: 9, Probability: 0.1},
		{Measure: Loss, Level: 2.5, Probability: 0.1}, {Measure: Loss, Probability: 0.1},
	} {
		_, err := p.Sources(t.Context(), 0, target, Exact)
		assert.ErrorIs(t, err, qtail.ErrInvalid, "%+v", target)
	}
	_, err := p.Sources(t.Context(), 1, paperTarget(), Exact)
	assert.ErrorIs(t, err, qtail.ErrInvalid)
	_, err = p.Sources(t.Context(), 0, paperTarget(), Method(99))
	assert.ErrorIs(t, err, qtail.ErrInvalid)
	_, err = p.Region(t.Context(), 0, 0, paperTarget(), Exact)
	assert.ErrorIs(t, err, qtail.ErrInvalid)
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, method := range PaperMethods() {
		_, err := must(NewPlanner(paper(24))).Sources(ctx, 0, paperTarget(), method)
		assert.ErrorIs(t, err, context.Canceled, "%v", method)
	}
}

func TestMethodsShareSolves(t *testing.T) {
	p := must(NewPlanner(paper(24)))
	for _, method := range []Method{Exact, Asymptote, ThreeTerm} {
		must(p.Buffer(t.Context(), Waiting, 1e-9, method))
	}
	assert.Len(t, p.recent, 1)
}

func TestZeroValuesAreErrors(t *testing.T) {
	ctx, q := t.Context(), Question{Target: paperTarget()}
	second := func(_ any, err error) error { return err }
	for _, p := range []*Planner{nil, {}} {
		for _, err := range []error{
			second(p.Sources(ctx, 0, q.Target, Exact)), second(p.Region(ctx, 0, 1, q.Target, Exact)),
			second(p.Buffer(ctx, Waiting, 0.1, Exact)), second(p.Speed(ctx, q.Target, Exact)), second(p.Servers(ctx, q.Target, Exact)),
			second(p.Admit(ctx, 0, q)), second(p.Map(ctx, 0, 1, q)), second(p.WithoutPriority().Size(ctx, ForSpeed, q)),
		} {
			assert.ErrorIs(t, err, qtail.ErrInvalid)
		}
	}
	for _, c := range []*Controller{nil, {}} {
		assert.ErrorIs(t, second(c.Admit(ctx, 0)), qtail.ErrInvalid)
		assert.ErrorIs(t, c.Release(0), qtail.ErrInvalid)
		assert.Empty(t, c.Counts())
		assert.Zero(t, c.Load())
	}
}
