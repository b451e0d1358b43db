package heavytail

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
)

func TestScalingGivesTheGaussianResult(t *testing.T) {
	for _, n := range []FractionalNoise{{1, 1, 0.75, 1.5}, {3e9, 4e17, 0.9, 5e9}, {0, 1e-6, 0.3, 2e-3}} {
		power, x := 2-2*n.Hurst, 40*n.Capacity
		s := Scaling{
			Cumulant: func(theta float64) float64 { return theta*(n.Mean-n.Capacity) + n.Variance*theta*theta/2 },
			G:        func(y float64) float64 { return math.Pow(y, -power) },
			H:        func(b float64) float64 { return math.Pow(b, power) },
		}
		require.InEpsilon(t, must(n.Tail(x)).Log, must(s.Tail(x)).Log, 1e-12)
	}
}

func TestScalingGivesTheSessionsResult(t *testing.T) {
	const alpha = 1.4
	sessions := Sessions{ArrivalRate: 0.3, PeakRate: 1, Duration: lomax(alpha), Capacity: 3}
	spare := sessions.Capacity - sessions.ArrivalRate*sessions.Duration.Moment(1)
	s := Scaling{G: func(float64) float64 { return 1 }, H: math.Log, Cumulant: func(theta float64) float64 {
		if theta > alpha-1 {
			return math.Inf(1)
		}
		return -spare * theta // (5.5)
	}}
	_, printed, err := sessions.Exponents()
	require.NoError(t, err)
	require.InEpsilon(t, printed.Value, must(s.Exponent()).Value, 1e-12)
	require.InEpsilon(t, math.Pow(50, -printed.Value), must(s.Tail(50)).Value, 1e-12)
}

func TestScalingGivesTheDecayRate(t *testing.T) {
	poisson := func(theta float64) float64 { return 2 * math.Expm1(theta) }
	at := func(capacity float64) Scaling {
		return Scaling{G: func(y float64) float64 { return 1 / y }, Cumulant: func(theta float64) float64 { return poisson(theta) - capacity*theta }}
	}
	require.InEpsilon(t, must(DecayRate(poisson, 3)).Value, must(at(3).Exponent()).Value, 1e-12)
	require.ErrorIs(t, failure(at(1).Exponent()), qtail.ErrUnstable)
	require.ErrorIs(t, failure(at(3).Tail(1)), qtail.ErrInvalid)
	require.ErrorIs(t, failure(Scaling{}.Tail(1)), qtail.ErrInvalid)
}
