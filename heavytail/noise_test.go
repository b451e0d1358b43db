package heavytail

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
)

// The exponent is the least, over the time taken, of a Gaussian rate function.
func TestNoiseTail(t *testing.T) {
	for _, hurst := range []float64{0.3, 0.5, 0.8} {
		least := math.Inf(1)
		for time := 1.0; time < 1e4; time *= 1.0001 {
			least = min(least, (100+0.5*time)*(100+0.5*time)/(2*3*math.Pow(time, 2*hurst)))
		}
		require.InEpsilon(t, -least, must(FractionalNoise{Mean: 1, Variance: 3, Hurst: hurst, Capacity: 1.5}.Tail(100)).Log, 1e-8)
	}
	require.ErrorIs(t, failure(FractionalNoise{Mean: 1, Variance: 1, Hurst: 1, Capacity: 2}.Tail(1)), qtail.ErrInvalid)
	require.ErrorIs(t, failure(FractionalNoise{Mean: 2, Variance: 1, Hurst: 0.7, Capacity: 2}.Tail(1)), qtail.ErrUnstable)
}
