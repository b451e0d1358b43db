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
)

func TestSpeedOfMarkovQueue(t *testing.T) {
	for _, c := range []struct {
		rate, speed float64
		measure     Measure
		level       float64
	}{
		{0.5, 1, Waiting, 10}, {0.5, 3, Waiting, 10}, {7, 7.01, Waiting, 100}, {1e-3, 0.01, Sojourn, 500},
		{0.5, 1e6, Waiting, 0}, {2, 1.5, Loss, 10}, {2, 5, Loss, 10},
	} {
		load := c.rate / c.speed
		probability := map[Measure]float64{
			Waiting: load * math.Exp(-(c.speed-c.rate)*c.level),
			Sojourn: math.Exp(-(c.speed - c.rate) * c.level),
			Loss:    (1 - load) * math.Pow(load, c.level) / (1 - math.Pow(load, c.level+1)),
		}[c.measure]
		got, err := must(NewPlanner(markov(c.rate, 1))).Speed(t.Context(), Target{c.measure, c.level, probability}, Exact)
		require.NoError(t, err, "%+v", c)
		assert.GreaterOrEqual(t, got.Value, c.speed, "%+v", c)
		assert.LessOrEqual(t, got.Value-got.Error, c.speed, "%+v", c)
		assert.LessOrEqual(t, got.Error, 1e-6*got.Value)
	}
}

func TestSpeedAdmitsExactlyTheModel(t *testing.T) {
	for _, method := range append(PaperMethods(), Extrapolated) {
		speed := must(must(NewPlanner(paper(24))).Speed(t.Context(), paperTarget(), method)).Value
		for factor, want := range map[float64]int{1 + 1e-5: 24, 1 - 1e-5: 23} {
			m := paper(0)
			m.Service = must(dist.NewErlang(16, 1/(speed*factor)))
			assert.Equal(t, want, admit(t, m, paperTarget(), method).Count, "%v", method)
		}
	}
}

// The second of a pair waits, however fast the server.
func TestNoSpeedIsEnough(t *testing.T) {
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	pairs := single(must(arrival.BMAP(scalar(-0.1), scalar(0), scalar(0.1))), 1, paper(1).Service)
	_, err := must(NewPlanner(pairs)).Speed(t.Context(), Target{Probability: 0.4}, Exact)
	assert.ErrorIs(t, err, qtail.ErrUndefined)
}
