package fit

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func poissonRequests(n int) (times, sizes []float64) {
	r, now := rand.New(rand.NewPCG(5, 6)), 0.0
	for range n {
		now += r.ExpFloat64()
		times, sizes = append(times, now), append(sizes, r.ExpFloat64())
	}
	return times, sizes
}

// In M/M/2 at load ρ, P(W > x) = 2ρ²/(1 + ρ) · exp(−2(1 − ρ)x) for a mean service of one.
func TestCheckOfAPoolFollowsErlang(t *testing.T) {
	times, sizes := poissonRequests(50_000)
	source, err := arrival.Poisson(3)
	require.NoError(t, err)
	exponential, err := dist.NewExponential(7)
	require.NoError(t, err)
	disguised, err := dist.NewWeibull(1+1e-9, 7) // has no exact route
	require.NoError(t, err)
	for _, law := range []dist.Law{exponential, disguised} {
		model := mapg1.Model{Servers: 2, Service: law, Classes: []mapg1.Class{{Source: source, Count: 1}}}
		report, err := Check(t.Context(), model, times, sizes, []float64{0.5})
		require.NoError(t, err)
		require.Len(t, report.Waits, 2)
		for _, w := range report.Waits {
			want := w.Service * math.Log(1.0/3/(1-w.Level))
			assert.InEpsilon(t, 1, w.Service, 0.02)
			assert.InEpsilon(t, want, w.Trace, 0.1)
			assert.InDelta(t, want, w.Model.Value, w.Model.Error+1e-12)
			assert.InEpsilon(t, want, w.Model.Value, 0.03)
			assert.Equal(t, law == disguised, w.ModelSimulated)
		}
	}
}

func TestCheckRefusesWhatATraceCannotShow(t *testing.T) {
	times, _ := poissonRequests(100)
	source, err := arrival.Poisson(1)
	require.NoError(t, err)
	one := mat.NewDense(1, 1, []float64{1})
	marked, err := arrival.NewMarked(mat.NewDense(1, 1, []float64{-2}), one, one)
	require.NoError(t, err)
	for key, classes := range map[string][]mapg1.Class{
		"priority": {{Source: source, Count: 1, Priority: 1}, {Source: source, Count: 1, Priority: 2}},
		"mmap":     {{Source: marked.Mark(0), Count: 1}, {Source: marked.Mark(1), Count: 1}},
	} {
		_, err := Check(t.Context(), mapg1.Model{Classes: classes}, times, nil, []float64{0.5})
		assert.ErrorIs(t, err, qtail.ErrUnsupported)
		assert.ErrorContains(t, err, key)
	}
	_, err = Check(t.Context(), mapg1.Model{}, times, nil, nil)
	assert.ErrorIs(t, err, qtail.ErrInvalid)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Check(ctx, mapg1.Model{Servers: 3, Classes: []mapg1.Class{{Source: source, Count: 1}}}, times, nil, []float64{0.5})
	assert.ErrorIs(t, err, context.Canceled)
}

func TestPhaseTypeNeverVariesLessThanTheSizes(t *testing.T) {
	for _, c := range []struct {
		sizes []float64
		scv   float64
	}{{[]float64{1, 3}, 0.5}, {[]float64{0.2, 3.8}, 1}, {[]float64{0, 0, 0, 8}, 3}} {
		law, err := PhaseType(c.sizes)
		require.NoError(t, err)
		assert.InEpsilon(t, 2, law.Moment(1), 1e-14)
		assert.InEpsilon(t, c.scv, law.Moment(2)/4-1, 1e-14)
	}
	for _, family := range []func([]float64) (dist.Law, error){PhaseType, Exponential, Deterministic} {
		_, err := family(nil)
		assert.ErrorIs(t, err, qtail.ErrInvalid)
	}
}
