package asymptote

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func TestFromMomentsMatchesReferences(t *testing.T) {
	general := must(arrival.MAP(
		mat.NewDense(3, 3, []float64{-2.1, 0.4, 0, 0, -0.3, 0.05, 0.2, 0, -0.9}),
		mat.NewDense(3, 3, []float64{1.2, 0.1, 0.4, 0.02, 0.2, 0.03, 0, 0.5, 0.2})))
	inSeconds := single(must(paper(1).Classes[0].Source.Scale(1e6)), 24, must(dist.NewErlang(16, 1e-6)))
	for name, c := range map[string]struct {
		model mapg1.Model
		want  Term
	}{
		"M/M/1":       {single(must(arrival.Poisson(0.8)), 1, must(dist.NewExponential(1))), Term{0.8, 0.2}},
		"light M/M/1": {single(must(arrival.Poisson(1e-4)), 1, must(dist.NewExponential(1))), Term{1e-4, 0.9999}},
		"heavy M/M/1": {single(must(arrival.Poisson(0.9999)), 1, must(dist.NewExponential(1))), Term{0.9999, 1e-4}},
		"paper":       {paper(24), Term{paperAlpha, paperEta}},
		"in seconds":  {inSeconds, Term{paperAlpha, paperEta * 1e6}},
		"one source":  {paper(1), Term{0.34036262690574287, 2.782208875480527}},
		"60 scaled":   {scaled(60), Term{2.2145667596581084e-12, paperEta}},
		"99 scaled":   {scaled(99), Term{1.134254503751665e-19, paperEta}},
		"general MAP": {single(general, 1, must(dist.NewErlang(3, 1.1))), Term{0.4273533837532605, 0.5192720990812358}},
		"smooth": {
			single(must(arrival.Erlang(2, 0.29/24)), 24, must(dist.NewErlang(1024, 1))),
			Term{1271965458.6848102, 4.216538025080524},
		},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := FromMoments(t.Context(), c.model)
			require.NoError(t, err)
			assert.InEpsilon(t, c.want.Alpha, got.Alpha, 1e-7)
			assert.InEpsilon(t, c.want.Eta, got.Eta, 1e-10)
		})
	}
}

func TestBothAlgorithmsAgreeOnRandomModels(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 1996))
	spread := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	for trial := range 40 {
		sources := []*arrival.Process{
			must(arrival.OnOff(spread(1, 300), spread(1, 3000), 1)),
			must(arrival.Erlang(2, 1)),
			must(arrival.BMAP(scalar(-1), scalar(0.5), scalar(0), scalar(0.5))),
		}
		laws := []dist.Law{
			must(dist.NewErlang(1+random.IntN(8), spread(0.5, 2))), must(dist.NewDeterministic(1)),
			must(dist.NewUniform(0.5, 2)), must(dist.NewHyperexponential([]float64{9, 1}, []float64{0.5, 4})),
		}
		var m mapg1.Model
		for range 2 {
			m.Classes = append(m.Classes, mapg1.Class{
				Source: sources[random.IntN(len(sources))], Count: 1 + random.IntN(5), Service: laws[random.IntN(len(laws))],
			})
		}
		factor := spread(0.1, 0.95) / m.Load()
		for i, c := range m.Classes {
			m.Classes[i].Source = must(c.Source.Scale(factor))
		}
		t.Run(fmt.Sprint(trial), func(t *testing.T) {
			alpha, _, err := CrossCheck(t.Context(), m)
			require.NoError(t, err)
			assert.Less(t, alpha.Error, 1e-6*alpha.Value)
		})
	}
}

func TestFromMomentsSaysWhenItFails(t *testing.T) {
	sys, queue, err := solveForMoments(t.Context(), scaled(60), nil)
	require.NoError(t, err)
	_, err = fromMoments(t.Context(), sys, queue, 10)
	assert.ErrorIs(t, err, qtail.ErrAccuracy)

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = fromMoments(cancelled, sys, queue, maxMoments)
	assert.ErrorIs(t, err, context.Canceled)

	_, err = FromMoments(t.Context(), single(must(arrival.Poisson(0.1)), 1, must(dist.NewPareto(2.5, 1))))
	assert.ErrorIs(t, err, qtail.ErrUndefined)
	_, err = FromMoments(t.Context(), must(Rescale(withVoice(12, 9), 1000, 1000)))
	assert.ErrorIs(t, err, qtail.ErrTooLarge)
}
