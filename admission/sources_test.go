package admission

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func admit(t *testing.T, m mapg1.Model, target Target, method Method) Admitted {
	t.Helper()
	admitted, err := must(NewPlanner(m)).Sources(t.Context(), 0, target, method)
	require.NoError(t, err)
	return admitted
}

func TestSourcesOfTableOne(t *testing.T) {
	for i, want := range []int{23, 25, 25, 12, 78, 80, 7} {
		assert.Equal(t, want, admit(t, paper(0), paperTarget(), PaperMethods()[i]).Count, "%v", PaperMethods()[i])
	}
}

func TestNearMiss(t *testing.T) {
	const at24 = 1.0043743388580941e-09
	admitted := admit(t, paper(500), paperTarget(), Exact)
	assert.InEpsilon(t, at24, admitted.Next.Value, 1e-6)
	assert.InEpsilon(t, waitingTail(t, paper(23), 600), admitted.At.Value, 1e-6)

	// These need more than the solver's default six digits.
	assert.Equal(t, 24, admit(t, paper(0), Target{Level: 600, Probability: at24 * (1 + 2e-8)}, Exact).Count)
	assert.Equal(t, 23, admit(t, paper(0), Target{Level: 600, Probability: at24 * (1 - 2e-8)}, Exact).Count)
}

func TestATieIsAnError(t *testing.T) {
	_, err := must(NewPlanner(markov(0.1, 0))).Sources(t.Context(), 0, Target{Level: 2, Probability: 0.5 / math.E}, Exact)
	var short *qtail.AccuracyError
	require.ErrorAs(t, err, &short)
	assert.ErrorContains(t, err, "at a count of 5")
	assert.InEpsilon(t, 0.5/math.E, short.Best.Value, 1e-9)
}

func TestSourcesBesideOthers(t *testing.T) {
	target := Target{Level: 300, Probability: 1e-7}
	assert.Equal(t, 17, admit(t, withVoice(1, 10), target, Exact).Count)

	for _, method := range PaperMethods() {
		assert.True(t, admit(t, withVoice(1, 100), target, method).Overloaded, "%v", method)
	}

	none := admit(t, paper(5), Target{Level: 1, Probability: 1e-9}, Exact)
	assert.Equal(t, Admitted{Next: none.Next}, none)
	assert.InEpsilon(t, waitingTail(t, paper(1), 1), none.Next.Value, 1e-6)
}

func TestSourcesOfMarkovQueue(t *testing.T) {
	const rate, x = 1e-5, 20
	tails := map[Measure]func(load float64) float64{
		Waiting:  func(load float64) float64 { return load * math.Exp(-(1-load)*x) },
		Workload: func(load float64) float64 { return load * math.Exp(-(1-load)*x) },
		Sojourn:  func(load float64) float64 { return math.Exp(-(1 - load) * x) },
		Loss:     func(load float64) float64 { return (1 - load) * math.Pow(load, x) / (1 - math.Pow(load, x+1)) },
	}
	for measure, tail := range tails {
		for _, probability := range []float64{1e-7, 0.3} { // a loss of 0.3 takes a load above one
			n := float64(admit(t, markov(rate, 0), Target{measure, x, probability}, Exact).Count)
			assert.LessOrEqual(t, tail(n*rate), probability)
			assert.Greater(t, tail((n+1)*rate), probability)
		}
	}
}

func TestStabilityCanBeTheLimit(t *testing.T) {
	admitted := admit(t, markov(0.25, 0), Target{Level: 1000, Probability: 1e-9}, Exact)
	assert.Equal(t, 3, admitted.Count)
	assert.Equal(t, qtail.Estimate{Value: 1}, admitted.Next)
	assert.Equal(t, 10, admit(t, markov(0.1, 0), paperTarget(), AverageRate).Count)
}

func TestSourcesMatchAScan(t *testing.T) {
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	ownLaws := withVoice(0, 3)
	ownLaws.Classes[1].Service = must(dist.NewDeterministic(4))
	for name, c := range map[string]struct {
		model  mapg1.Model
		target Target
	}{
		"smooth":     {single(must(arrival.Erlang(2, 0.04)), 0, must(dist.NewErlang(64, 1))), Target{Level: 8, Probability: 1e-6}},
		"batches":    {single(must(arrival.BMAP(scalar(-0.02), scalar(0.01), scalar(0.01))), 0, paper(1).Service), Target{Level: 20, Probability: 1e-4}},
		"heavy tail": {single(must(arrival.OnOff(20, 80, 0.2)), 0, must(dist.NewLomax(3.5, 2.5))), Target{Level: 50, Probability: 1e-3}},
		"own laws":   {ownLaws, Target{Level: 100, Probability: 1e-6}},
		"at zero":    {paper(0), Target{Probability: 0.3}},
	} {
		t.Run(name, func(t *testing.T) {
			got := admit(t, c.model, c.target, Exact).Count
			require.Positive(t, got)
			for n := 1; n <= got+1; n++ {
				c.model.Classes[0].Count = n
				assert.Equal(t, n <= got, waitingTail(t, c.model, c.target.Level) <= c.target.Probability, "%d sources", n)
			}
		})
	}
}

func TestMethodsThatDoNotApply(t *testing.T) {
	heavy := must(NewPlanner(single(must(arrival.Poisson(0.01)), 0, must(dist.NewLomax(3.5, 2.5)))))
	for _, method := range []Method{Asymptote, ThreeTerm, EffectiveBandwidth, Extrapolated} {
		_, err := heavy.Sources(t.Context(), 0, paperTarget(), method)
		assert.ErrorIs(t, err, qtail.ErrUndefined)
		_, err = must(NewPlanner(paper(0))).Sources(t.Context(), 0, Target{Loss, 600, 1e-9}, method)
		assert.ErrorIs(t, err, qtail.ErrUnsupported)
	}

	many := must(NewPlanner(must(asymptote.Rescale(paper(24), 60))))
	_, err := many.Sources(t.Context(), 0, Target{Level: 600, Probability: 1e-17}, ThreeTerm)
	assert.ErrorIs(t, err, qtail.ErrUndefined)
}

// At a small level the asymptote rises, falls with α, and rises again.
func TestAsymptoteThatIsNotMonotone(t *testing.T) {
	const level = 10
	var values []float64
	for n := 1; n <= 30; n++ {
		queue := must(mapg1.Solve(t.Context(), paper(n)))
		values = append(values, must(asymptote.OneTerm(t.Context(), queue.Waiting())).Tail(level))
	}
	assert.Greater(t, values[6], values[10])
	for probability := 1e-10; probability < 1e-5; probability *= 1.5 {
		var want int
		for i, value := range values {
			if value <= probability {
				want = i + 1
			}
		}
		assert.Equal(t, want, admit(t, paper(0), Target{Level: level, Probability: probability}, Asymptote).Count, "%g", probability)
	}
}

func TestTooLargeUnlessExtrapolated(t *testing.T) {
	if testing.Short() {
		t.Skip("solves dozens of models of 400 phases")
	}
	m := must(asymptote.Rescale(withVoice(24, 10), 100_000, 100_000))
	target := Target{Level: 600, Probability: 1e-9}
	_, err := must(NewPlanner(m)).Sources(t.Context(), 0, target, Exact)
	assert.ErrorIs(t, err, qtail.ErrTooLarge)

	// α is far below the cautious 1e-4, which therefore decides.
	want := admit(t, m, Target{Level: 600, Probability: 1e-5}, EffectiveBandwidth).Count
	assert.Equal(t, want, admit(t, m, target, Extrapolated).Count)
}

func BenchmarkTableOne(b *testing.B) {
	for b.Loop() {
		p := must(NewPlanner(paper(24)))
		for _, method := range PaperMethods() {
			must(p.Sources(b.Context(), 0, paperTarget(), method))
		}
	}
}
