package roots

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFindAtAnyScale(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		root := math.Exp(1200*random.Float64() - 600)
		power, sign := 0.2+8*random.Float64(), float64(2*random.IntN(2)-1)
		calls := 0
		f := func(x float64) float64 { calls++; return sign * (math.Pow(x/root, power) - 1) }
		a, b := root*random.Float64(), root*(1+20*random.Float64())
		assert.InEpsilon(t, root, Find(f, Point{a, f(a)}, Point{b, f(b)}, 0), 3e-15)
		assert.Less(t, calls, 30)
	}
}

func TestFindSaysWhenThereIsNoRoot(t *testing.T) {
	leap := func(x float64) float64 {
		if x < 1 {
			return -1
		}
		return math.Inf(1)
	}
	assert.True(t, math.IsNaN(Find(leap, Point{0, -1}, Point{3, math.Inf(1)}, 0)))
	assert.True(t, math.IsNaN(Find(math.Exp, Point{0, 1}, Point{1, math.E}, 0)))
	assert.True(t, math.IsNaN(Find(func(float64) float64 { return math.NaN() }, Point{0, -1}, Point{1, 1}, 0)))
}

func TestBracketStopsAtTheTolerance(t *testing.T) {
	step := func(x float64) float64 { return math.Copysign(1, x-math.Pi) }
	b := New(Point{0, -1}, Point{100, 1})
	for x, ok := b.Next(1e-6); ok; x, ok = b.Next(1e-6) {
		b.Add(Point{x, step(x)})
	}
	low, high := b.Ends()
	require.Less(t, low.X, math.Pi)
	require.GreaterOrEqual(t, high.X, math.Pi)
	assert.InDelta(t, low.X, high.X, 2e-6*high.X)
}

func TestLeast(t *testing.T) {
	for _, want := range []float64{-1e300, -1, 0, 5e-324, 1e-200, math.Pi, math.MaxFloat64} {
		calls := 0
		got := Least(math.Inf(-1), math.Inf(1), func(x float64) bool { calls++; return x >= want })
		assert.Equal(t, want, got)
		assert.LessOrEqual(t, calls, 64)
	}
	assert.Equal(t, 2.0, Least(1, 2, func(float64) bool { return false }))
}
