package mapg1_test

import (
	"math"
	"math/big"
	"math/cmplx"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func poissonQueue(t *testing.T, rate float64, service dist.Law) *mapg1.Queue {
	t.Helper()
	return solved(t, oneClass(valid(arrival.Poisson(rate)), 1, service))
}

func TestMM1(t *testing.T) {
	ctx := t.Context()
	for _, load := range []float64{1.0 / 1024, 0.5, 1 - 1.0/16384} {
		queue, eta := poissonQueue(t, load, valid(dist.NewExponential(1))), 1-load
		for _, depth := range []float64{0, 1e-9, 0.01, 1, 30, 600} {
			requireOverlap(t, tailOf(t, queue.Waiting(), depth/eta), exactly(load*math.Exp(-depth)), load, depth)
			requireOverlap(t, tailOf(t, queue.Sojourn(), depth/eta), exactly(math.Exp(-depth)), load, depth)
		}
		for _, k := range []int{1, 2, 7, 30} {
			want := math.Gamma(float64(k+1)) / math.Pow(eta, float64(k))
			requireOverlap(t, valid(queue.Sojourn().Moment(ctx, k)), exactly(want), load, k)
		}
		requireOverlap(t, valid(queue.Sojourn().Quantile(ctx, 0.5)), exactly(math.Ln2/eta), load)
		requireOverlap(t, valid(queue.Sojourn().InverseTail(ctx, 1e-200)), exactly(200*math.Ln10/eta), load)
		require.Zero(t, valid(queue.Waiting().InverseTail(ctx, (1+load)/2)))
		s := complex(-eta/2, 3*eta)
		want := complex(eta, 0) / (complex(eta, 0) + s)
		require.Less(t, cmplx.Abs(valid(queue.Sojourn().Transform(ctx, s))/want-1), 1e-9)
	}
}

// erlangsFormula is P(W > x) in the M/D/1 queue with unit service,
// 1 − (1−ρ)·Σ exp(−u)·u^k/k! over k ≤ x with u = ρ(k − x), in wide arithmetic.
func erlangsFormula(load, x float64) float64 {
	wide := func(v float64) *big.Float { return new(big.Float).SetPrec(600).SetFloat64(v) }
	sum := wide(0)
	for k := 0.0; k <= x; k++ {
		u := wide(k)
		u.Mul(u.Sub(u, wide(x)), wide(load))
		term, step := wide(0), wide(1)
		for n := 1.0; n < 500; n++ {
			term.Add(term, step)
			step.Quo(step.Mul(step, u), wide(-n))
		}
		for n := 1.0; n <= k; n++ {
			term.Quo(term.Mul(term, u), wide(n))
		}
		sum.Add(sum, term)
	}
	idle := wide(1)
	tail, _ := sum.Sub(wide(1), sum.Mul(sum, idle.Sub(idle, wide(load)))).Float64()
	return tail
}

func TestMD1AtAndBesideTheKinks(t *testing.T) {
	for _, load := range []float64{0.05, 0.6, 0.98} {
		queue := poissonQueue(t, load, valid(dist.NewDeterministic(1)))
		for _, kink := range []float64{1, 2, 3, 7, 20} {
			for _, x := range []float64{kink - 1.0/128, kink - 0x1p-30, kink, kink + 0x1p-30, kink + 0.5} {
				want := exactly(erlangsFormula(load, x))
				requireOverlap(t, tailOf(t, queue.Waiting(), x), want, load, x)
				requireOverlap(t, tailOf(t, queue.Sojourn(), x+1), want, load, x)
			}
		}
	}
}

func TestQuantileAtAJump(t *testing.T) {
	sojourn := poissonQueue(t, 0.3, valid(dist.NewDeterministic(2))).Sojourn()
	requireOverlap(t, valid(sojourn.Quantile(t.Context(), 0.2)), exactly(2))
}

// mixedLaw is a user's own law: an exponential time, or with the same
// probability a fixed one.
type mixedLaw struct{}

func (mixedLaw) Moment(k int) float64   { return (math.Gamma(float64(k+1)) + 1) / 2 }
func (mixedLaw) TailRate() float64      { return 1 }
func (mixedLaw) Breakpoints() []float64 { return []float64{1} }

func (mixedLaw) Survival(x float64) float64 {
	return (math.Exp(-max(x, 0)) + valid(dist.NewDeterministic(1)).Survival(x)) / 2
}

func (mixedLaw) Transform(s complex128) (h, tail complex128) {
	h, tail = valid(dist.NewDeterministic(1)).Transform(s)
	return (h + 1/(1+s)) / 2, (tail + 1/(1+s)) / 2
}

func everyLaw() map[string]dist.Law {
	return map[string]dist.Law{
		"exponential":      valid(dist.NewExponential(1)),
		"Erlang":           valid(dist.NewErlang(5, 1)),
		"gamma":            valid(dist.NewGamma(0.3, 1)),
		"deterministic":    valid(dist.NewDeterministic(1)),
		"discrete":         valid(dist.NewDiscrete([]float64{0.1, 1, 3}, []float64{5, 2, 1})),
		"uniform":          valid(dist.NewUniform(0.2, 1.5)),
		"hyperexponential": valid(dist.NewHyperexponential([]float64{9, 1}, []float64{0.3, 6})),
		"phase type":       valid(dist.NewPhaseType([]float64{1, 0}, mat.NewDense(2, 2, []float64{-3, 2, 1, -2}))),
		"Pareto":           valid(dist.NewPareto(3.5, 0.7)),
		"Lomax":            valid(dist.NewLomax(4, 3)),
		"Weibull":          valid(dist.NewWeibull(0.6, 0.6)),
		"light Weibull":    valid(dist.NewWeibull(2, 1)),
		"lognormal":        valid(dist.NewLognormal(-0.3, 0.8)),
		"a user's":         mixedLaw{},
	}
}

// A MAP whose phases all have the same rate is a Poisson process, which takes
// the general route.
func TestPollaczekKhinchine(t *testing.T) {
	const rate = 0.6
	ring := mat.NewDense(3, 3, []float64{-1, 1, 0, 0, -0.1, 0.1, 5, 0, -5})
	sources := map[string]*arrival.Process{
		"modes":   valid(arrival.Poisson(rate)),
		"contour": valid(arrival.MMPP(ring, []float64{rate, rate, rate})),
	}
	for name, law := range everyLaw() {
		t.Run(name, func(t *testing.T) {
			ctx, load := t.Context(), rate*law.Moment(1)
			mean := rate * law.Moment(2) / (2 * (1 - load))
			var tails [][]qtail.Estimate
			for route, source := range sources {
				queue := solved(t, oneClass(source, 1, law))
				require.Equal(t, route, queue.Route())
				waiting := queue.Waiting()
				requireOverlap(t, tailOf(t, waiting, 0), exactly(load))
				requireOverlap(t, valid(waiting.Moment(ctx, 1)), exactly(mean))
				requireOverlap(t, valid(waiting.Moment(ctx, 2)), exactly(2*mean*mean+rate*law.Moment(3)/(3*(1-load))))
				s := complex(0.4, 1.3)
				_, tail := law.Transform(s)
				require.Less(t, cmplx.Abs(valid(waiting.Transform(ctx, s))-complex(1-load, 0)/(1-rate*tail)), 1e-12)
				tails = append(tails, []qtail.Estimate{tailOf(t, waiting, 1), tailOf(t, waiting, 70)})
			}
			for i := range tails[0] {
				requireOverlap(t, tails[0][i], tails[1][i])
			}
		})
	}
}

func TestWhatAHeavyTailLacks(t *testing.T) {
	queue := poissonQueue(t, 0.2, valid(dist.NewPareto(2.5, 1)))
	_, err := queue.DecayRate()
	require.ErrorIs(t, err, qtail.ErrUndefined)
	_, _, err = queue.Waiting().Asymptote(t.Context())
	require.ErrorIs(t, err, qtail.ErrUndefined)
	_, err = queue.Waiting().Moment(t.Context(), 2)
	require.ErrorIs(t, err, qtail.ErrUndefined)
	_, err = queue.Waiting().Transform(t.Context(), -1e-9)
	require.ErrorIs(t, err, qtail.ErrUndefined)
}
