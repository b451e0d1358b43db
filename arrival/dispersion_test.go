package arrival_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/arrival"
)

func TestDispersionOfOnOff(t *testing.T) {
	for _, on := range []float64{1e-3, 436.36, 1e9} {
		off, peak := 9*on, 0.1375
		p, limit := must(arrival.OnOff(on, off, peak)), 2*peak*on*0.81
		for _, x := range []float64{0.01, 1, 30, 1e6, 1e200} {
			require.InEpsilon(t, 1+limit*(1+math.Expm1(-x)/x), p.Dispersion(x/(1/on+1/off)), 1e-12)
		}
		require.InEpsilon(t, 1+limit, p.Dispersion(math.Inf(1)), 1e-14)
		require.InEpsilon(t, 1, p.Dispersion(0), 1e-15)
	}
}

func TestDispersionOfErlangAndBatches(t *testing.T) {
	const rate, time = 3.0, 0.4
	require.InEpsilon(t, 0.5-math.Expm1(-4*rate*time)/(8*rate*time), must(arrival.Erlang(2, rate)).Dispersion(time), 1e-14)
	require.InEpsilon(t, 0.02, must(arrival.Erlang(50, rate)).Dispersion(math.Inf(1)), 1e-12)
	require.InEpsilon(t, 5.0/3, must(arrival.BMAP(square(-2), square(1), square(1))).Dispersion(time), 1e-15)
	require.InEpsilon(t, batches().Dispersion(math.Inf(1)), batches().Dispersion(1e15), 1e-12)
}
