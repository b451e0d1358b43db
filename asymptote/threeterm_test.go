package asymptote

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
)

func TestThreeTermOfThePaper(t *testing.T) {
	fit, err := ThreeTerm(t.Context(), waiting(t, paper(24)))
	require.NoError(t, err)
	require.Len(t, fit, 3)
	assert.InEpsilon(t, paperAlpha, fit[0].Alpha, 1e-6)
	assert.InDelta(t, 0.004916, fit[1].Alpha, 0.5e-6)
	assert.InDelta(t, 0.037519, fit[1].Eta, 0.5e-6)
	assert.InDelta(t, 0.41925, fit[2].Alpha, 0.5e-5)
	assert.InDelta(t, 0.74798, fit[2].Eta, 0.5e-5)

	for k, want := range []float64{0.4241782468297446, 0.6923458796305061, 8.572775955166467, 579.2886277095447} {
		var moment float64
		for _, term := range fit {
			moment += math.Gamma(float64(k+1)) * term.Alpha / math.Pow(term.Eta, float64(k))
		}
		assert.InEpsilon(t, want, moment, 1e-6, "moment %d", k)
	}
}

func TestThreeTermOfScaledSources(t *testing.T) {
	fit, err := ThreeTerm(t.Context(), waiting(t, scaled(2)))
	require.NoError(t, err)
	require.Len(t, fit, 3)
	assert.Negative(t, fit[2].Alpha)

	_, err = ThreeTerm(t.Context(), waiting(t, scaled(60)))
	assert.ErrorIs(t, err, qtail.ErrUndefined)
}

// The M/G/1 tail with a mixture of k exponentials as service has exactly k terms.
func TestThreeTermIsExactForFewTerms(t *testing.T) {
	weights, means := []float64{3, 2, 1}, []float64{0.2, 1, 3}
	for k := 1; k <= 3; k++ {
		d := waiting(t, single(must(arrival.Poisson(0.5)), 1, must(dist.NewHyperexponential(weights[:k], means[:k]))))
		fit, err := ThreeTerm(t.Context(), d)
		require.NoError(t, err)
		assert.Len(t, fit, k)
		for _, x := range []float64{0.1, 2, 30} {
			assert.InEpsilon(t, must(d.Tail(t.Context(), x)).Value, fit.Tail(x), 1e-6)
		}
	}
}
