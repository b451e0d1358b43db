package mapg1_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// In the M/M/1 queue at load 0.8, P(L > n) is 0.8^(n+1).
func ExampleLength() {
	ctx := context.Background()
	source, err := arrival.Poisson(0.8)
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.NewExponential(1)
	if err != nil {
		log.Fatal(err)
	}
	queue, err := mapg1.Solve(ctx, mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: 1}}, Service: service})
	if err != nil {
		log.Fatal(err)
	}
	p, err := queue.Length().Tail(ctx, 100)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6g\n", p.Value)
	// Output: 1.62963e-10
}

func TestLengthMatchesReferenceValues(t *testing.T) {
	queue := solved(t, threePhaseMAP())
	for n, want := range map[int][2]float64{
		-1:  {1, 1},
		0:   {0.4075, 0.49556405714182467},
		20:  {8.453669001261393e-07, 1.339752359324085e-06},
		200: {2.472758418622721e-56, 3.918871113506484e-56},
	} {
		requireOverlap(t, exactly(want[0]), valid(queue.Length().Tail(t.Context(), n)), n)
		requireOverlap(t, exactly(want[1]), valid(queue.LengthAtArrival().Tail(t.Context(), n)), n)
	}
}

func burstsOfBatches() *arrival.Process {
	return valid(arrival.BMAP(
		mat.NewDense(2, 2, []float64{-0.61, 0.01, 0.04, -0.14}), mat.NewDense(2, 2, []float64{0.3, 0.05, 0, 0.08}),
		mat.NewDense(2, 2, []float64{0.15, 0, 0.01, 0}), mat.NewDense(2, 2, []float64{0.1, 0, 0, 0.01})))
}

func lawPerClass() mapg1.Model {
	return mapg1.Model{Classes: []mapg1.Class{
		{Source: burstsOfBatches(), Count: 1, Service: valid(dist.NewDeterministic(0.4))},
		{Source: valid(arrival.OnOff(3, 9, 0.4)), Count: 2, Service: valid(dist.NewGamma(2.5, 1.5))},
	}}
}

func TestLengthObeysLittlesLaw(t *testing.T) {
	for name, model := range map[string]mapg1.Model{
		"the paper's":    scaledSources(24, 1),
		"batches":        oneClass(burstsOfBatches(), 2, valid(dist.NewUniform(0.2, 1))),
		"load near one":  oneClass(valid(arrival.OnOff(50, 150, 0.9999)), 4, valid(dist.NewErlang(16, 1))),
		"slow phases":    oneClass(valid(arrival.OnOff(1e6, 9e6, 0.6)), 3, valid(dist.NewDeterministic(1))),
		"slow and heavy": oneClass(valid(arrival.OnOff(1e6, 9e6, 0.6)), 2, valid(dist.NewWeibull(0.5, 0.5))),
		"two laws":       lawPerClass(),
		"heavy tail":     oneClass(valid(arrival.OnOff(40, 160, 1.1)), 2, valid(dist.NewLomax(2.1, 1.1))),
	} {
		queue := solved(t, model)
		rate := 0.0
		for _, c := range model.Classes {
			rate += float64(c.Count) * c.Source.Rate()
		}
		sojourn := valid(queue.Sojourn().Moment(t.Context(), 1))
		want := qtail.Estimate{Value: rate * sojourn.Value, Error: rate * sojourn.Error}
		requireOverlap(t, want, valid(queue.Length().Moment(t.Context(), 1)), name)
		// A customer finds others exactly when it has to wait.
		requireOverlap(t, tailOf(t, queue.Waiting(), 0), valid(queue.LengthAtArrival().Tail(t.Context(), 0)), name)
	}
}

func TestLengthApproachesItsAsymptote(t *testing.T) {
	queue := solved(t, oneClass(burstsOfBatches(), 2, valid(dist.NewGamma(0.4, 0.7))))
	twoLaws := solved(t, lawPerClass())
	for _, length := range []*mapg1.Length{queue.Length(), queue.LengthAtArrival(), twoLaws.Length(), twoLaws.LengthAtArrival()} {
		alpha, sigma, err := length.Asymptote(t.Context())
		require.NoError(t, err)
		require.InEpsilon(t, valid(length.Tail(t.Context(), 500)).Value, alpha.Value*math.Pow(sigma, 500), 1e-7)
	}
	_, sigma, err := solved(t, scaledSources(24, 1)).Length().Asymptote(t.Context())
	require.NoError(t, err)
	require.InDelta(t, 0.9821, sigma, 5e-5)
}

func TestLengthErrors(t *testing.T) {
	heavy := solved(t, oneClass(valid(arrival.Poisson(0.5)), 1, valid(dist.NewLomax(1.5, 0.5)))).Length()
	_, err := heavy.Moment(t.Context(), 1)
	require.ErrorIs(t, err, qtail.ErrUndefined)
	_, _, err = heavy.Asymptote(t.Context())
	require.ErrorIs(t, err, qtail.ErrUndefined)
	_, err = heavy.Moment(t.Context(), -1)
	require.ErrorIs(t, err, qtail.ErrInvalid)

	twoLaws := threeClasses(1)
	twoLaws.Classes[2].Service = valid(dist.NewLomax(3, 1))
	_, err = solved(t, twoLaws).Length().Tail(t.Context(), 3)
	require.ErrorIs(t, err, qtail.ErrUnsupported)
}
