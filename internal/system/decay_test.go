package system

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
)

func TestDecayRate(t *testing.T) {
	erlang, exponential, fixed := must(dist.NewErlang(16, 1)), must(dist.NewExponential(1)), must(dist.NewDeterministic(1))
	poisson := func(rate float64) *arrival.Process { return must(arrival.Poisson(rate)) }
	for name, c := range map[string]struct {
		class          Class
		want, accuracy float64
	}{
		"M/M/1 near one":      {Class{Source: poisson(0.9999), Count: 1, Law: exponential}, 1 - 0.9999, 1e-11},
		"near the abscissa":   {Class{Source: poisson(1e-12), Count: 1, Law: exponential}, 1 - 1e-12, 1e-15},
		"within an ulp of it": {Class{Source: poisson(0.01), Count: 1, Law: must(dist.NewGamma(0.01, 1))}, 0.01, 1e-15},
		"in nanoseconds":      {Class{Source: poisson(0.5e9), Count: 1, Law: must(dist.NewExponential(1e-9))}, 0.5e9, 1e-15},
		"M/D/1":               {Class{Source: poisson(0.9), Count: 1, Law: fixed}, 0.2071465029442499, 1e-14},
		"bursts near one":     {Class{Source: must(arrival.OnOff(50, 150, 0.9999)), Count: 4, Law: erlang}, 3.49009476817744e-06, 1e-11},
		"slow phases":         {Class{Source: must(arrival.OnOff(1e6, 9e6, 1.2)), Count: 1, Law: erlang}, 4.888810974535288e-06, 1e-13},
		"many smooth sources": {Class{Source: must(arrival.Erlang(2, 0.005)), Count: 60, Law: erlang}, 3.3633921479267697, 1e-14},
		// With k stages η is k times that of M/D/1. Here E[exp(ηS)] overflows.
		"nearly periodic": {Class{Source: must(arrival.Erlang(600, 1/(math.E*math.E-1)*2)), Count: 1, Law: fixed}, 2 * 600, 1e-14},
	} {
		eta, err := DecayRate([]Class{c.class})
		require.NoError(t, err, name)
		require.InEpsilon(t, c.want, eta, c.accuracy, name)
		require.Less(t, eta, c.class.Law.TailRate(), name)
	}
}

func TestDecayRateOfSeveralClasses(t *testing.T) {
	eta, total := must(DecayRate(mixed())), 0.0
	for _, c := range mixed() {
		total += float64(c.Count) * Growth(c, eta)
	}
	require.InEpsilon(t, eta, total, 1e-14)
}

func TestLevelDecayNearTheAbscissa(t *testing.T) {
	classes := []Class{{Source: must(arrival.Poisson(1e-14)), Count: 1, Law: must(dist.NewExponential(1))}}
	require.InEpsilon(t, -math.Log(1e-14), LevelDecay(classes, must(DecayRate(classes))), 1e-15)
}

// thinned is a law whose transform is still finite at the rate that it declares.
type thinned struct{ dist.Law }

func (thinned) TailRate() float64 { return 0.25 }

func TestNoDecayRate(t *testing.T) {
	source, exponential := must(arrival.Poisson(0.5)), must(dist.NewExponential(1))
	for _, c := range []Class{{Source: source, Count: 1, Law: must(dist.NewLomax(3, 1))}, {Source: source, Count: 1, Law: thinned{exponential}}, {Source: source, Count: 2, Law: exponential}} {
		_, err := DecayRate([]Class{c})
		require.ErrorIs(t, err, qtail.ErrUndefined)
	}
}

func BenchmarkDecayRate(b *testing.B) {
	classes := paper()
	for b.Loop() {
		must(DecayRate(classes))
	}
}

func TestDecayRateIsCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	classes := mixed()[1:2]
	require.Positive(t, must(DecayRate(classes)))
	_, err := DecayRateContext(ctx, classes)
	require.ErrorIs(t, err, context.Canceled)
}
