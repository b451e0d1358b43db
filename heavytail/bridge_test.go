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

// One source's content at the onsets is an M/G/1 wait, whose far tail is the asymptote.
func TestBridgeFindsLongOnPeriods(t *testing.T) {
	m := Model{Capacity: 1, Classes: []Class{{Count: 1, PeakRate: 2, MeanOff: 18, OnPeriod: lomax(1.5)}}}
	b := must(m.Bridge(t.Context(), ContentTail, 1e4, nil))
	require.Less(t, b.Margin(), 1.15)
	require.InEpsilon(t, must(m.Tail(1e4)).Value, b.Value, b.Margin()-1)
}

func TestBridgeFindsManySources(t *testing.T) {
	b := must(lightBesideHeavy(91).Bridge(t.Context(), FractionLost, 200, &BridgeOptions{Against: 1e-6}))
	require.InEpsilon(t, 0.017, b.Value, 0.05) // as simulated
}

func TestBridgeRefusals(t *testing.T) {
	m := roundSources(200, 30)
	require.ErrorIs(t, failure(m.Bridge(t.Context(), TimeFull, 10, nil)), qtail.ErrTooLarge)
	m.Classes[0].OnPeriod = alwaysOne()
	require.ErrorIs(t, failure(m.Bridge(t.Context(), TimeFull, 10, nil)), qtail.ErrUnsupported)
	require.ErrorIs(t, failure(tenSources().Bridge(t.Context(), 7, 10, nil)), qtail.ErrInvalid)
	require.ErrorIs(t, failure(Model{}.Bridge(t.Context(), TimeFull, 10, nil)), qtail.ErrInvalid)
}

func BenchmarkBridge(b *testing.B) {
	m := Model{Capacity: 1000, Classes: []Class{{Count: 10, PeakRate: 350, MeanOff: 1, OnPeriod: pareto(1.5, 0.02)}}}
	for b.Loop() {
		b.ReportMetric(float64(must(m.Bridge(b.Context(), TimeFull, 1500, nil)).Exponentials), "exponentials")
	}
}
