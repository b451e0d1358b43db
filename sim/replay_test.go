package sim_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/sim"
)

func TestReplay(t *testing.T) {
	// The waits are 0, 2, 4, 0 and 0.5.
	waits := must(sim.Replay(t.Context(), []float64{10, 10, 11, 17.5, 18}, []float64{2, 3, 1, 1, 1}))
	assert.Equal(t, 0.8, waits.Load())
	assert.Equal(t, 1.3, waits.Mean())
	assert.Equal(t, 0.6, waits.Tail(0))
	assert.Equal(t, 0.2, waits.Tail(2))
	for q, want := range map[float64]float64{0: 0, 0.4: 0, 0.41: 0.5, 0.8: 2, 1: 4} {
		assert.Equal(t, want, waits.Quantile(q), q)
	}
	assert.True(t, math.IsNaN(waits.Quantile(1.5)))
	assert.True(t, math.IsNaN(sim.Waits{}.Quantile(0.5)))
}

func TestReplayInvalid(t *testing.T) {
	for message, c := range map[string][2][]float64{
		"at least one arrival":             {nil, nil},
		"arrival 2, at 0, is before":       {{1, 0}, {1, 1}},
		"arrival 1 has the time NaN":       {{math.NaN(), 0}, {1, 1}},
		"arrival 2 has the service time -": {{0, 1}, {1, -1}},
	} {
		err := errorOf(sim.Replay(t.Context(), c[0], c[1]))
		assert.ErrorIs(t, err, qtail.ErrInvalid)
		assert.ErrorContains(t, err, message)
	}
}
