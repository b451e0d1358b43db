package fit

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func poissonModel(t *testing.T) mapg1.Model {
	source, err := arrival.Poisson(40)
	require.NoError(t, err)
	return mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: 3}}}
}

func TestCheckOnMM1(t *testing.T) {
	times, r := poissonTrace(200000), rand.New(rand.NewPCG(3, 4))
	sizes := make([]float64, len(times))
	for i := range sizes {
		times[i] *= 5
		sizes[i] = 100 * r.ExpFloat64()
	}
	model := poissonModel(t)
	var err error
	model.Service, err = dist.NewExponential(7)
	require.NoError(t, err)
	report, err := Check(t.Context(), model, times, sizes, []float64{0.3, 0.6})
	require.NoError(t, err)
	require.Len(t, report.Waits, 4)
	for _, w := range report.Waits {
		assert.InEpsilon(t, 5*w.Load, w.Service, 0.01)
		want := w.Service * math.Log(w.Load/(1-w.Level)) / (1 - w.Load)
		assert.InEpsilon(t, want, w.Model.Value, 1e-3)
		assert.InEpsilon(t, want, w.Poisson.Value, 1e-3)
		assert.InEpsilon(t, want, w.Trace, 0.05)
		assert.False(t, w.Poor())
	}
	for _, d := range report.Dispersion[:8] {
		assert.InDelta(t, 1, d.Model, 1e-9)
		assert.InDelta(t, 1, d.Trace, 0.05)
	}
}

func TestCheckExposesAPoorModel(t *testing.T) {
	report, err := Check(t.Context(), poissonModel(t), onOffTrace(1, 1e5, exponential(30), exponential(270)), nil, []float64{0.5})
	require.NoError(t, err)
	assert.True(t, report.Waits[0].Poor())
}

func TestCheckWhereTheWaitJustVanishes(t *testing.T) {
	report, err := Check(t.Context(), poissonModel(t), poissonTrace(1000), nil, []float64{0.1})
	require.NoError(t, err)
	assert.InDelta(t, 0, report.Waits[0].Model.Value, 1e-4)
}

func TestCheckRefusesBadInput(t *testing.T) {
	times := poissonTrace(50)
	_, err := Check(t.Context(), poissonModel(t), times, nil, []float64{1})
	assert.ErrorIs(t, err, qtail.ErrInvalid)
	_, err = Check(t.Context(), poissonModel(t), times, []float64{1}, nil)
	assert.ErrorIs(t, err, qtail.ErrInvalid)
	_, err = Check(t.Context(), mapg1.Model{}, times, nil, nil)
	assert.ErrorIs(t, err, qtail.ErrInvalid)
}
