package heavytail

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mathext"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

func lomax(shape float64) dist.Law { return must(dist.NewLomax(shape, 1)) }

func failure[T any](_ T, err error) error { return err }

// Experiment 1 of Jelenković and Lazar: P(Q = x) ≈ β/x³.
func TestBetaOfExperimentOne(t *testing.T) {
	for sources, beta := range map[float64]float64{20: 4.1416, 25: 48.045} {
		s := Sessions{ArrivalRate: sources / (20 + mathext.Zeta(3, 1)), PeakRate: 2, Duration: lomax(3), Capacity: 3, Lattice: true}
		got := must(s.Density(1e9))
		require.InEpsilon(t, beta, got.Value*1e27, 2e-5)
		require.Equal(t, Conjectured, got.Kind)
	}
}

func TestSessionFormulas(t *testing.T) {
	// ρ = 0.6 and η = 1.1, so at 110 a session must last 100: P = 1e-3, E(τ−100)⁺ = 0.2.
	s := Sessions{ArrivalRate: 0.1, PeakRate: 2, Duration: pareto(1.5, 1), Capacity: 1.5}
	for _, c := range []struct {
		got  Result
		want float64
		kind Kind
	}{
		{must(s.Tail(110)), 0.1 * 2 / 0.9 * 0.2, Conjectured},
		{must(s.TailAtOnset(110)), 0.1 * (2/0.9 - 1) * 0.2, Asymptotic},
		{must(s.Density(110)), (must(s.Tail(110-1e-3)).Value - must(s.Tail(110+1e-3)).Value) / 2e-3, Conjectured},
		{must(s.LossRate(110)), 0.1 * 1.1 * 0.2, Asymptotic},
		{must(s.GrowthTail(110)), math.Exp(0.3) * 1e-3, Asymptotic},
		{must(s.Silence(0.5)), math.Exp(-0.05), Exact},
		{must(s.Silence(math.Inf(1))), math.Exp(-0.3), Exact},
		{must(s.Covariance(0)), 4 * 0.3, Exact},
		{must(s.Covariance(100)), 0.4 * 0.2, Exact},
		{must(s.Hurst()), 0.75, Exact},
	} {
		require.InEpsilon(t, c.want, c.got.Value, 1e-9, c.got.Source)
		require.Equal(t, c.kind, c.got.Kind, c.got.Source)
	}
}

// (4.8) of Parulekar and Makowski is a Hurwitz zeta function.
func TestLatticeCovariance(t *testing.T) {
	for _, shape := range []float64{1.01, 1.5, 3, 40} {
		s := Sessions{ArrivalRate: 2, PeakRate: 1, Duration: lomax(shape), Lattice: true}
		for _, lag := range []float64{0, 1, 17, 1e6} {
			require.InEpsilon(t, 2*mathext.Zeta(shape, lag+1), must(s.Covariance(lag)).Value, 1e-12)
		}
		require.InEpsilon(t, math.Exp(-2*(1+math.Pow(2, -shape)/2)), must(s.Silence(1.5)).Value, 1e-11)
	}
}

func TestLatticeMeans(t *testing.T) {
	for want, law := range map[float64]dist.Law{
		3:                               must(dist.NewDeterministic(2.5)),
		2:                               must(dist.NewUniform(0, 3)),
		-1 / math.Expm1(-1e-3):          must(dist.NewExponential(1000)),
		500 + 25e4*mathext.Zeta(2, 500): pareto(2, 500),
		11:                              must(dist.NewLognormal(math.Log(10.5), 1e-3)),
	} {
		require.InEpsilon(t, want, must(newVariable("it", law, true)).mean, 1e-12)
	}
	require.ErrorIs(t, failure(newVariable("it", pareto(2, 1e7), true)), qtail.ErrTooLarge)
}

func TestExponents(t *testing.T) {
	s := Sessions{ArrivalRate: 0.1, PeakRate: 1, Duration: pareto(1.5, 1), Capacity: 1}
	actual, printed, err := s.Exponents()
	require.NoError(t, err)
	require.Equal(t, Asymptotic, actual.Kind)
	require.InEpsilon(t, 0.5, actual.Value, 1e-14)
	require.InEpsilon(t, 0.35, printed.Value, 1e-14)
	require.NotEmpty(t, printed.Caveat)
	s.Capacity = 3
	actual, _, err = s.Exponents()
	require.NoError(t, err)
	require.Equal(t, Conjectured, actual.Kind)
	require.InEpsilon(t, 1.5, actual.Value, 1e-14)
}

func TestSessionConditions(t *testing.T) {
	with := func(law dist.Law, capacity float64) Sessions {
		return Sessions{ArrivalRate: 0.1, PeakRate: 1, Duration: law, Capacity: capacity}
	}
	require.Equal(t, LowerBound, must(with(pareto(3, 1), 1).Tail(10)).Kind)
	for text, err := range map[string]error{
		"Theorem 7 needs a tail index that is not a whole": failure(with(pareto(3, 1), 1).TailAtOnset(10)),
		"Theorem 2 needs a capacity, 1.1, no greater":      failure(with(pareto(1.5, 1), 1.1).GrowthTail(10)),
		"below one session's rate plus the mean input":     failure(with(pareto(1.5, 1), 2).Tail(10)),
		"the duration has a light tail":                    failure(with(must(dist.NewExponential(1)), 1).Density(10)),
		"falls faster than every power":                    failure(with(must(dist.NewLognormal(0, 1)), 1).LossRate(10)),
		"a tail index below 2":                             failure(with(pareto(2.5, 1), 1).Hurst()),
	} {
		require.ErrorIs(t, err, qtail.ErrUnsupported)
		require.ErrorContains(t, err, text)
	}
	require.ErrorIs(t, failure(with(pareto(1.5, 1), 0.3).Tail(10)), qtail.ErrUnstable)
	require.ErrorIs(t, failure(with(pareto(0.5, 1), 1).Tail(10)), qtail.ErrInvalid)
	require.ErrorIs(t, failure(Sessions{}.GrowthTail(1)), qtail.ErrInvalid)
}
