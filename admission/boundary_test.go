package admission

import (
	"flag"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/qtail/qtail"
)

// The secants only steer: whatever they say, the search ends at the boundary in
// a logarithmic number of steps.
func TestBoundary(t *testing.T) {
	shapes := []func(distance float64) float64{
		func(d float64) float64 { return d },
		func(d float64) float64 { return d * d * d },
		math.Cbrt, math.Expm1, math.Sin,
		func(d float64) float64 { return -math.Expm1(-d) },
		func(float64) float64 { return math.NaN() },
	}
	require.NoError(t, flag.Set("rapid.seed", "1"))
	rapid.Check(t, func(t *rapid.T) {
		answer := rapid.IntRange(-1, MaxCount-1).Draw(t, "answer")
		start := rapid.IntRange(0, MaxCount).Draw(t, "start")
		shape := shapes[rapid.IntRange(0, len(shapes)-1).Draw(t, "shape")]
		stride := rapid.SampledFrom([]float64{0, 1, 1e6}).Draw(t, "stride")
		seen := map[int]bool{}
		low, high, err := boundary(start, stride, func(n int) (verdict, error) {
			require.False(t, seen[n] || n < 0 || n > MaxCount, "probe at %d", n)
			seen[n] = true
			return verdict{meets: n <= answer, excess: shape(float64(n-answer) - 0.5)}, nil
		})
		require.NoError(t, err)
		assert.Equal(t, [2]int{answer, answer + 1}, [2]int{low.n, high.n})
		assert.Less(t, len(seen), 125)
	})
}

func TestBoundaryBesideASizeLimit(t *testing.T) {
	search := func(answer int) (probe, error) {
		low, _, err := boundary(10, 0, func(n int) (verdict, error) {
			if n > 100 {
				return verdict{}, qtail.ErrTooLarge
			}
			return verdict{meets: n <= answer, excess: math.NaN()}, nil
		})
		return low, err
	}
	assert.Equal(t, 99, must(search(99)).n)
	_, err := search(100)
	assert.ErrorIs(t, err, qtail.ErrTooLarge)

	_, _, err = boundary(1, 0, func(int) (verdict, error) { return verdict{meets: true}, nil })
	assert.ErrorIs(t, err, qtail.ErrTooLarge)
}
