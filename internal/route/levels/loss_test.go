package levels

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
)

func TestLossOfMM1(t *testing.T) {
	exponential := must(dist.NewExponential(1))
	for _, c := range []struct {
		load     float64
		capacity int
	}{{0.8, 1}, {0.8, 2000}, {1e-9, 20}, {0.01, 100}, {0.9999, 1e6}, {1, 1e6}, {1.0001, 1e5}, {3, 40}, {3, MaxCapacity}, {1e4, 5}} {
		logLoad, n := math.Log(c.load), float64(c.capacity)
		want := 1 / (n + 1)
		if c.load != 1 {
			want = math.Expm1(-logLoad) / math.Expm1(-(n+1)*logLoad)
		}
		q := newQueue(must(arrival.Poisson(c.load)), 1, exponential)
		requireCovers(t, want, 1e-13, must(q.Loss(t.Context(), c.capacity)), "%+v", c)
	}
}

// With room for one the loss is ρ/(1+ρ), and with room for two it depends on the
// law through the chance of no arrival in a service.
func TestLossOfEveryLawInSmallBuffers(t *testing.T) {
	for name, law := range everyLaw() {
		const load = 0.7
		q := newQueue(must(arrival.Poisson(load)), 1, law)
		requireCovers(t, load/(1+load), 1e-15, must(q.Loss(t.Context(), 1)), name)
		none, _ := law.Transform(load)
		requireCovers(t, 1-1/(real(none)+load), 1e-13, must(q.Loss(t.Context(), 2)), name)
	}
}

// For Poisson arrivals the loss follows from the tail of the unlimited queue.
func TestLossOfEveryLawAgainstTheUnlimitedQueue(t *testing.T) {
	for name, law := range everyLaw() {
		const load, capacity = 0.4, 100
		q := newQueue(must(arrival.Poisson(load)), 1, law)
		tail := must(q.Tail(t.Context(), Anytime, capacity-1))
		want := (1 - load) * tail.Value / (1 - load*tail.Value)
		requireCovers(t, want, 2*tail.Error/tail.Value, must(q.Loss(t.Context(), capacity)), name)
	}
}

func TestLossAgainstTheMarkovChain(t *testing.T) {
	for seed := range seeds(60) {
		r := rand.New(rand.NewPCG(seed, 1))
		source, service, law := randomModel(r, 0.05+1.5*r.Float64())
		capacity := int(math.Pow(150, r.Float64()))
		_, want := chainOracle(source, service, capacity)
		requireCovers(t, want, 1e-13, must(newQueue(source, 1, law).Loss(t.Context(), capacity)), "seed %d", seed)
	}
}

// A Lomax law is a gamma mixture of exponentials, which the trapezoidal rule in
// the logarithm of the rate turns into a finite one to about thirteen digits.
func TestLossWithAHeavyTailAgainstTheMarkovChain(t *testing.T) {
	const shape, scale, step, capacity = 2.5, 1.5, 0.25, 12
	var mixture stages
	for x := -21.0; x < 4; x += step {
		mixture.initial = append(mixture.initial, step*math.Exp(shape*x-math.Exp(x))/math.Gamma(shape))
		mixture.exit = append(mixture.exit, math.Exp(x)/scale)
	}
	source := must(arrival.OnOff(40, 160, 1.1))
	_, want := chainOracle(source, mixture, capacity)
	requireCovers(t, want, 1e-12, must(newQueue(source, 1, must(dist.NewLomax(shape, scale))).Loss(t.Context(), capacity)))
}

func TestLossOfHardModels(t *testing.T) {
	for name, c := range map[string]struct {
		source   *arrival.Process
		service  stages
		capacity int
	}{
		"slow phases":          {must(arrival.OnOff(1e6, 9e6, 1.2)), erlangStages(2), 5000},
		"fast phases":          {must(arrival.OnOff(1e-6, 4e-6, 1.5)), erlangStages(3), 200},
		"short fierce bursts":  {must(arrival.OnOff(1e-6, 10, 2e6)), erlangStages(2), 60},
		"smooth arrivals":      {must(arrival.Erlang(12, 0.5)), erlangStages(6), 20},
		"a rare long service":  {must(arrival.Poisson(0.2)), hyperStages(1e-40, 300), 200},
		"a rare long overload": {must(arrival.MMPP(generator(1e-70, 1e-3), []float64{0.1, 2})), erlangStages(1), 90},
	} {
		_, want := chainOracle(c.source, c.service, c.capacity)
		requireCovers(t, want, 1e-12, must(newQueue(c.source, 1, c.service.law).Loss(t.Context(), c.capacity)), name)
	}
}

func TestLossDoesNotDependOnTheTimeUnit(t *testing.T) {
	source := must(arrival.OnOff(4, 16, 1.1))
	for _, name := range []string{"Erlang", "uniform", "Pareto"} {
		law := everyLaw()[name]
		want := must(newQueue(source, 2, law).Loss(t.Context(), 30))
		for _, unit := range []float64{1e-9, 3e7} {
			q := newQueue(must(source.Scale(1/unit)), 2, must(dist.Scale(law, unit)))
			requireCovers(t, want.Value, want.Error/want.Value, must(q.Loss(t.Context(), 30)), name)
		}
	}
}

func TestLossBelowFloatingPoint(t *testing.T) {
	loss := must(newQueue(must(arrival.Poisson(0.5)), 1, must(dist.NewExponential(1))).Loss(t.Context(), MaxCapacity))
	require.Zero(t, loss.Value)
	require.Positive(t, loss.Error)
	require.Less(t, loss.Error, 1e-280)
}

func TestWorkPastTheLimitsIsRefused(t *testing.T) {
	q := newQueue(paperSource(), 24, must(dist.NewLomax(1.5, 0.5)))
	_, err := q.Loss(t.Context(), 1e6)
	require.ErrorIs(t, err, qtail.ErrTooLarge)
	_, err = q.Tail(t.Context(), Anytime, math.MaxInt)
	require.ErrorIs(t, err, qtail.ErrTooLarge)
	_, err = newQueue(paperSource(), 400, must(dist.NewDeterministic(1))).Loss(t.Context(), 1e6)
	require.ErrorIs(t, err, qtail.ErrTooLarge)
}

func TestCancellingLeavesTheQueueUsable(t *testing.T) {
	for _, name := range []string{"Erlang", "Pareto"} {
		fresh := newQueue(must(arrival.OnOff(4, 16, 1.1)), 2, everyLaw()[name])
		q := newQueue(must(arrival.OnOff(4, 16, 1.1)), 2, everyLaw()[name])
		ctx, cancel := context.WithCancel(t.Context())
		q.progress = func(string, int, int) { cancel() }
		_, err := q.Tail(ctx, Anytime, 20)
		require.ErrorIs(t, err, context.Canceled)
		_, err = q.Loss(ctx, 20)
		require.ErrorIs(t, err, context.Canceled)
		require.Equal(t, must(fresh.Tail(t.Context(), Anytime, 20)), must(q.Tail(t.Context(), Anytime, 20)))
	}
}

// brokenLaw has a Survival that is no probability.
type brokenLaw struct{ dist.Law }

func (l brokenLaw) Survival(x float64) float64 {
	if x > 2 {
		return math.NaN()
	}
	return l.Law.Survival(x)
}

func TestABrokenLawIsReported(t *testing.T) {
	q := newQueue(must(arrival.Poisson(0.5)), 1, brokenLaw{must(dist.NewExponential(1))})
	_, err := q.Loss(t.Context(), 10)
	require.ErrorIs(t, err, qtail.ErrInvalid)
	require.ErrorContains(t, err, "Survival")
}
