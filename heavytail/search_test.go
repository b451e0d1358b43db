package heavytail

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

// measure returns what the target limits, or one if the model is unstable.
func measure(t *testing.T, m Model, buffer float64, target Target) float64 {
	switch {
	case len(m.Classes) == 0:
		return 0
	case m.Load() >= 1:
		return 1
	}
	o := must(m.Overflow(t.Context(), buffer))
	if target.Loss {
		return o.LossRate.Value / m.MeanRate()
	}
	return o.Probability.Value
}

// byAsymptote returns a search's answer, even if many sources put it in doubt.
func byAsymptote[T any](answer T, err error) T {
	if errors.Is(err, ErrManySources) {
		return answer
	}
	return must(answer, err)
}

func lightBesideHeavy(light int) Model {
	return Model{Capacity: 1000.5, Classes: []Class{
		{Count: 5, PeakRate: 100, MeanOff: 20, OnPeriod: pareto(1.9, 0.05)},
		{Count: light, PeakRate: 50, MeanOff: 4, OnPeriod: must(dist.NewExponential(1))},
	}}
}

// Simulation loses 1.7% with 91 light sources, where the asymptote gives 9e-7.
func TestManySourcesAreNamed(t *testing.T) {
	m, target := lightBesideHeavy(91), Target{Probability: 1e-6, Loss: true}
	count, err := m.Admit(t.Context(), 1, 200, target)
	require.Equal(t, 91, count)
	require.ErrorIs(t, err, ErrManySources)
	require.ErrorIs(t, failure(m.Buffer(t.Context(), target)), ErrManySources)
	require.ErrorIs(t, failure(m.LeastCapacity(t.Context(), 200, target)), ErrManySources)
	o := must(m.Overflow(t.Context(), 200))
	require.True(t, o.ManySources)
	require.Contains(t, o.LossRate.Caveat, "many sources")
	require.False(t, must(m.Overflow(t.Context(), 1e6)).ManySources)
	_, loss := m.manySources(t.Context(), 200)
	require.InDelta(t, math.Log(0.017), loss+math.Log(overshoot), 1)
}

func TestAdmitStopsAtTheFirstMiss(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	for i := range 150 {
		m := randomModel(r, i%3, 1+r.IntN(3), 5)
		m.Classes[0].MeanOff = m.Classes[0].OnPeriod.Moment(1) * (2 + 20*r.Float64())
		buffer, target := math.Pow(10, 3+3*r.Float64()), Target{math.Pow(10, -2-10*r.Float64()), i%2 == 0}
		want := 0
		for measure(t, m.withCount(0, want), buffer, target) <= target.Probability {
			want++
		}
		got, err := m.Admit(t.Context(), 0, buffer, target)
		if want == 0 {
			require.ErrorIs(t, err, qtail.ErrUndefined)
			continue
		}
		require.Equal(t, want-1, byAsymptote(got, err), "%+v at %g, %v", m, buffer, target)
	}
}

func TestLeastCapacityAvoidsTroughs(t *testing.T) {
	r := rand.New(rand.NewPCG(9, 10))
	for i := range 12 {
		m := randomModel(r, i%3, 1+i%2, 10)
		target := Target{math.Pow(10, -3-8*r.Float64()), i%4 < 2}
		least := byAsymptote(m.LeastCapacity(t.Context(), 1e4, target))
		m.Capacity = least - 1e-6*m.greatestPeak()
		require.Greater(t, measure(t, m, 1e4, target), target.Probability)
		for m.Capacity = least; m.Capacity < m.PeakRate(); m.Capacity += m.PeakRate() / 101 {
			require.LessOrEqual(t, measure(t, m, 1e4, target), target.Probability*(1+sumTolerance))
		}
	}
}

func TestBufferMeetsTheTarget(t *testing.T) {
	weibull := roundSources(1, 1)
	weibull.Classes[0].OnPeriod = must(dist.NewWeibull(0.7, 1))
	for _, m := range []Model{tenSources(), fiveClasses(10, false), weibull} {
		for _, target := range []Target{{1e-5, false}, {1e-100, true}} {
			buffer := must(m.Buffer(t.Context(), target))
			require.InEpsilon(t, target.Probability, measure(t, m, buffer, target), 1e-6)
		}
	}
	boundary := roundSources(12, 5)
	buffer := must(boundary.Buffer(t.Context(), Target{Probability: 1e-6}))
	require.InEpsilon(t, 1e-6, must(boundary.Overflow(t.Context(), buffer)).Probability.Upper.Value, 1e-6)
	require.Zero(t, must(roundSources(2, 5).Buffer(t.Context(), Target{Probability: 1e-6})))
	require.ErrorIs(t, failure(roundSources(1, 1).Buffer(t.Context(), Target{Probability: 1e-300})), qtail.ErrTooLarge)
}

func TestSearchesRefuseWhatNoTheoremCovers(t *testing.T) {
	m, target := roundSources(10, 5), Target{Probability: 1e-6}
	require.ErrorIs(t, failure(m.Admit(t.Context(), 1, 100, target)), qtail.ErrInvalid)
	require.ErrorIs(t, failure(m.Admit(t.Context(), 0, 100, Target{})), qtail.ErrInvalid)
	m.Classes[0].OnPeriod = must(dist.NewExponential(3))
	require.ErrorContains(t, failure(m.Admit(t.Context(), 0, 100, target)), "has a light tail")
	require.ErrorContains(t, failure(m.LeastCapacity(t.Context(), 100, target)), "has a light tail")
	require.ErrorContains(t, failure(m.Buffer(t.Context(), target)), "has a light tail")
}

func TestAdmitIsNotMisledByATrough(t *testing.T) {
	const capacity, buffer = 5.09999, 1e4 // two long on periods among 13 sources just exceed it
	target := Target{Probability: 1.2e-8}
	require.Less(t, measure(t, roundSources(13, capacity), buffer, target), target.Probability)
	require.Equal(t, 10, must(roundSources(13, capacity).Admit(t.Context(), 0, buffer, target)))
}
