package heavytail

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

func TestDecayRate(t *testing.T) {
	for _, unit := range []float64{1e-30, 1, 1e30} {
		gaussian := func(theta float64) float64 { return theta*unit + 1.5*theta*unit*theta*unit }
		require.InEpsilon(t, 1/(3*unit), must(DecayRate(gaussian, 1.5*unit)).Value, 1e-14)
	}
	exponential := func(theta float64) float64 { return -math.Log1p(-theta) } // NaN past its pole
	got := must(DecayRate(exponential, 2*math.Ln2))
	require.InEpsilon(t, 0.5, got.Value, 1e-14)
	require.Empty(t, got.Caveat)

	require.ErrorIs(t, failure(DecayRate(exponential, 1)), qtail.ErrUnstable)
	require.ErrorIs(t, failure(DecayRate(func(float64) float64 { return math.Inf(1) }, 1)), qtail.ErrUndefined)
	require.True(t, math.IsInf(must(DecayRate(func(theta float64) float64 { return theta }, 2)).Value, 1))
	overflowing := func(theta float64) float64 { return math.Log((1 + math.Exp(theta)) / 2) }
	require.Contains(t, must(DecayRate(overflowing, 2)).Caveat, "jumps to infinity")
	require.ErrorIs(t, failure(DecayRate(overflowing, 0.4)), qtail.ErrUnstable)
}

// In M/M/1 the wait decays at the service rate less the arrival rate.
func TestQueueDecayRate(t *testing.T) {
	q := Queue{Arrivals: must(dist.NewExponential(0.5)), Service: must(dist.NewExponential(2))}
	require.InEpsilon(t, 1.5, must(q.DecayRate()).Value, 1e-12)
	q.Arrivals = lomax(3)
	require.ErrorIs(t, failure(q.DecayRate()), qtail.ErrUnsupported)
}
