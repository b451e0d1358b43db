package levels

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/system"
)

func queueOf(classes ...system.Class) *Queue {
	return must(New(must(system.Build(classes)), 1e-6, func(string, int, int) {}))
}

func requireSameLength(t *testing.T, want, got *Queue, about ...any) {
	t.Helper()
	agree := func(want, got qtail.Estimate) { requireCovers(t, want.Value, want.Error/want.Value, got, about...) }
	for _, observer := range []Observer{Anytime, Arrival} {
		for _, n := range []int{0, 3, 60} {
			agree(must(want.Tail(t.Context(), observer, n)), must(got.Tail(t.Context(), observer, n)))
		}
		agree(must(want.Moment(t.Context(), observer, 3)), must(got.Moment(t.Context(), observer, 3)))
	}
}

// Poisson classes are one Poisson source with a mixture of their laws.
func TestPoissonClassesAreAMixture(t *testing.T) {
	got := queueOf(
		system.Class{Source: must(arrival.Poisson(0.3)), Count: 2, Law: must(dist.NewDeterministic(0.25))},
		system.Class{Source: must(arrival.Poisson(0.1)), Count: 1, Law: must(dist.NewDeterministic(4))})
	require.Nil(t, got.law)
	requireSameLength(t, newQueue(must(arrival.Poisson(0.7)), 1, must(dist.NewDiscrete([]float64{0.25, 4}, []float64{6, 1}))), got)
}

func TestTheRouteForClassesAgreesWhenTheLawsAreEqual(t *testing.T) {
	for seed := range seeds(6) {
		r := rand.New(rand.NewPCG(seed, 4))
		law := erlangStages(1 + r.IntN(4)).law
		classes := []system.Class{
			{Source: randomSource(r, 2, 3, 1, 0.3*r.Float64()), Count: 1, Law: law},
			{Source: randomSource(r, 2, 1, 1, 0.2*r.Float64()), Count: 2, Law: law},
		}
		got := queueOf(classes...)
		got.law = nil
		requireSameLength(t, queueOf(classes...), got, "seed %d", seed)
	}
}
