package fit

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

func TestServiceKeepsTheMoments(t *testing.T) {
	for _, test := range []struct {
		kind      dist.Law
		tolerance float64 // of the second and third moment
		draw      func(r *rand.Rand) float64
	}{
		{dist.Deterministic{}, 1e-10, func(*rand.Rand) float64 { return 53 }},
		{dist.Discrete{}, 1e-10, func(r *rand.Rand) float64 { return []float64{0, 64, 64, 576, 1500}[r.IntN(5)] }},
		{dist.Gamma{}, 0.02, func(r *rand.Rand) float64 { return 1e-9 * (r.ExpFloat64() + r.ExpFloat64()) }},
		{dist.Discrete{}, 0.01, func(r *rand.Rand) float64 { return min(max(3000*r.Float64()-1000, 64), 1500) }},
		{dist.Discrete{}, 0.05, func(r *rand.Rand) float64 { return math.Exp(1.5 * r.NormFloat64()) }},
	} {
		r, sizes := rand.New(rand.NewPCG(1, 2)), make([]float64, 20000)
		for i := range sizes {
			sizes[i] = test.draw(r)
		}
		law, err := Service(sizes)
		require.NoError(t, err)
		assert.IsType(t, test.kind, law)
		assert.InEpsilon(t, stat.Mean(sizes, nil), law.Moment(1), 1e-12)
		for k := 2; k <= 3; k++ {
			assert.InEpsilon(t, stat.MomentAbout(float64(k), sizes, 0, nil), law.Moment(k), test.tolerance)
		}
	}
}

func TestBadSizes(t *testing.T) {
	for _, sizes := range [][]float64{nil, {0, 0}, {1, -1}, {1, math.NaN()}, {math.Inf(1)}} {
		_, err := Service(sizes)
		assert.ErrorIs(t, err, qtail.ErrInvalid, "%v", sizes)
	}
}
