package measure_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/measure"
	"github.com/qtail/qtail/sim"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// mm1 has load 1/2, so P(W > x) = exp(−x/2)/2 and P(N > n) = 2^−(n+1).
var mm1 = mapg1.Model{
	Classes: []mapg1.Class{{Source: must(arrival.Poisson(0.5)), Count: 1}},
	Service: must(dist.NewExponential(1)),
}

func TestSolvingAndSimulatingBothCoverTheTruth(t *testing.T) {
	outOfReach := []mapg1.Option{mapg1.WithBudget(time.Nanosecond)}
	timeout := 0.25 * math.Exp(-2) / (1 - 0.25*math.Exp(-2))
	for _, c := range []struct {
		query sim.Query
		want  float64
	}{
		{sim.Query{Measure: sim.Waiting, At: []float64{40}}, math.Exp(-20) / 2},
		{sim.Query{Measure: sim.Sojourn, Classes: []int{0}, At: []float64{2}}, math.Exp(-1)},
		{sim.Query{Measure: sim.Length, At: []float64{3}}, 1.0 / 16},
		{sim.Query{Measure: sim.Lost, Limit: sim.Capacity, At: []float64{2}}, 1.0 / 7},
		{sim.Query{Measure: sim.Lost, Limit: sim.WorkFound, At: []float64{4}}, timeout},
	} {
		for _, solver := range [][]mapg1.Option{nil, outOfReach} {
			got, err := must(measure.New(mm1, &measure.Options{Approximate: true, Solver: solver})).Tails(t.Context(), c.query)
			require.NoError(t, err)
			assert.InDelta(t, c.want, got[0].Value, got[0].Error+1e-15*c.want, "%+v", c.query)
			assert.True(t, got[0].Accurate)
			assert.Equal(t, solver != nil, got[0].Approximate, "%+v", c.query)
			assert.Equal(t, solver != nil, got[0].Confidence > 0)
		}
		_, err := must(measure.New(mm1, &measure.Options{Solver: outOfReach})).Tails(t.Context(), c.query)
		assert.ErrorIs(t, err, qtail.ErrTooLarge, "nothing is simulated unasked")
	}
}

func TestQuantilesMomentsAndAsymptotes(t *testing.T) {
	q, ctx := must(measure.New(mm1, nil)), t.Context()
	assert.InEpsilon(t, 2*math.Log(500), must(q.InverseTail(ctx, sim.Query{}, 1e-3)).Value, 1e-6)
	assert.Equal(t, qtail.Estimate{Value: 9}, must(q.InverseTail(ctx, sim.Query{Measure: sim.Length}, 1e-3)).Estimate)
	assert.InEpsilon(t, 2, must(q.Moment(ctx, sim.Query{Measure: sim.Sojourn}, 1)).Value, 1e-6)
	alpha, eta, err := q.Asymptote(ctx, sim.Query{Measure: sim.Length})
	require.NoError(t, err)
	assert.InEpsilon(t, 0.5, alpha.Value, 1e-6)
	assert.InEpsilon(t, math.Ln2, eta, 1e-12)
}

func TestShortfallsComeWithTheirEstimates(t *testing.T) {
	q := must(measure.New(mm1, &measure.Options{Solver: []mapg1.Option{mapg1.WithTolerance(1e-17)}}))
	got, err := q.Tails(t.Context(), sim.Query{At: []float64{1, 1e5}})
	require.ErrorIs(t, err, qtail.ErrAccuracy)
	assert.False(t, got[0].Accurate)
	assert.InDelta(t, math.Exp(-0.5)/2, got[0].Value, got[0].Error)
	assert.True(t, got[1].Accurate, "a negligible tail needs no digits")
	assert.Less(t, got[1].Value+got[1].Error, measure.Negligible)
}
