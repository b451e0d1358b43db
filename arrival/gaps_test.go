package arrival_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/arrival"
)

func TestGapsOfRenewalProcesses(t *testing.T) {
	erlang := must(arrival.Erlang(4, 0.5))
	require.InEpsilonSlice(t, []float64{1, 2, 5, 15, 0.25},
		[]float64{erlang.Moment(0), erlang.Moment(1), erlang.Moment(2), erlang.Moment(3), erlang.SCV()}, 1e-14)
	require.InDelta(t, 0, erlang.Correlation(1), 1e-14)

	// An on-off source is renewal too. Its SCV is 1 + 2·peak·on·(off/(on+off))².
	onOff := must(arrival.OnOff(1e6, 9e6, 1.2))
	require.InEpsilon(t, 1+2*1.2e6*0.81, onOff.SCV(), 1e-14)
	require.InDelta(t, 0, onOff.Correlation(5), 1e-14)

	logFactorial, _ := math.Lgamma(1001)
	require.InEpsilon(t, math.Exp(logFactorial-1000*math.Log(400)), must(arrival.Poisson(400)).Moment(1000), 1e-10)
}

func TestGapsWithinABatchAreZero(t *testing.T) {
	pairs := must(arrival.BMAP(square(-1), square(0), square(1)))
	require.InEpsilonSlice(t, []float64{0.5, 3, -1.0 / 3, 1.0 / 3, 1},
		[]float64{pairs.Moment(1), pairs.SCV(), pairs.Correlation(1), pairs.Correlation(2), pairs.Correlation(0)}, 1e-15)
}

// The limit of the dispersion of counts is that of the gaps.
func TestCorrelationsSumToTheDispersion(t *testing.T) {
	for _, p := range []*arrival.Process{generalMAP(), batches()} {
		sum := 1.0
		for lag := 1; lag < 400; lag++ {
			sum += 2 * p.Correlation(lag)
		}
		require.InEpsilon(t, p.Dispersion(math.Inf(1)), p.SCV()*sum, 1e-9)
	}
}

func TestDescriptorsOutOfRange(t *testing.T) {
	p := generalMAP()
	for _, value := range []float64{p.Moment(-1), p.Moment(math.MaxInt), p.Correlation(-1), p.Correlation(math.MaxInt), p.Dispersion(-1)} {
		require.True(t, math.IsNaN(value))
	}
}
