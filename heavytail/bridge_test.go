package heavytail

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func TestFitIsAsCloseAsItSays(t *testing.T) {
	for _, c := range []struct {
		law      dist.Law
		from, to float64
		phases   int
	}{
		{pareto(1.5, 1), 20, 2e4, 8},
		{pareto(1.2, 1e-9), 2e-8, 2e-5, 8},
		{lomax(2.5), 0.1, 1000, 8},
		{must(dist.NewWeibull(0.5, 1)), 0.05, 500, 8},
		{must(dist.NewWeibull(0.4, 1)), 0.1, 4e4, 14}, // down to 1e-30
	} {
		fit, misfit, err := FitHyperexponential(c.law, c.from, c.to, c.phases)
		require.NoError(t, err)
		require.Less(t, misfit, 0.05)
		require.InEpsilon(t, c.law.Moment(1), fit.Mean(), 1e-13)
		for x := c.from; x < c.to; x *= 1.07 {
			require.InEpsilon(t, c.law.Survival(x), fit.Survival(x), 1.01*misfit)
			require.InEpsilon(t, dist.Excess(c.law, x), dist.Excess(fit, x), 1.01*misfit)
		}
	}
}

func TestFitRefusesBadInput(t *testing.T) {
	for want, err := range map[error]func() (dist.Hyperexponential, float64, error){
		qtail.ErrInvalid:  func() (dist.Hyperexponential, float64, error) { return FitHyperexponential(alwaysOne(), 1, 2, 3) },
		qtail.ErrTooLarge: func() (dist.Hyperexponential, float64, error) { return FitHyperexponential(lomax(2), 1, 2, 21) },
	} {
		_, _, err := err()
		require.ErrorIs(t, err, want)
	}
	require.ErrorIs(t, failure(tenSources().Classes[0].MMPP(1)), qtail.ErrUnsupported)
}

// The two halves of qtail agree where the asymptote has taken hold.
func TestBridgeMeetsTheAsymptote(t *testing.T) {
	const packet = 0.1
	m := Model{Capacity: 1, Classes: []Class{{Count: 1, PeakRate: 2, MeanOff: 18, OnPeriod: lomax(1.5)}}}
	markov := m.Classes[0]
	fit, _, err := FitHyperexponential(markov.OnPeriod, 1, 1e4, 8)
	require.NoError(t, err)
	markov.OnPeriod = fit
	source := must(markov.MMPP(packet))
	require.InEpsilon(t, m.MeanRate(), source.Rate()*packet, 1e-12)
	queue := must(mapg1.Solve(t.Context(), mapg1.Model{
		Classes: []mapg1.Class{{Source: source, Count: 1}}, Service: must(dist.NewExponential(packet / m.Capacity)),
	}))
	require.InEpsilon(t, must(m.Tail(2000)).Value, must(queue.Workload().Tail(t.Context(), 2000/m.Capacity)).Value, 0.02)
}
