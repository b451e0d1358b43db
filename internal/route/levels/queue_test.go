package levels

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/dist"
)

// withFunction is a law that equals no other by reflect.DeepEqual.
type withFunction struct {
	dist.Law
	unused func()
}

func TestSameLaw(t *testing.T) {
	exponential := must(dist.NewExponential(1))
	require.True(t, sameLaw(exponential, must(dist.NewErlang(1, 1))))
	require.True(t, sameLaw(withFunction{exponential, func() {}}, withFunction{exponential, func() {}}))
	require.False(t, sameLaw(exponential, must(dist.NewErlang(2, 1))))
	require.False(t, sameLaw(exponential, hyperStages(1e-40, 100).law))
}

// The two ways to the counts of a service share only the arithmetic.
func TestDoublingAgreesWithUniformization(t *testing.T) {
	for name, law := range everyLaw() {
		if end := horizon(law); end < 2000 {
			c := counter{Queue: newQueue(must(paperSource().Scale(30)), 2, law), cap: 12}
			want, first, err := c.uniformized(t.Context(), end)
			require.NoError(t, err)
			got, second, err := c.doubled(t.Context(), end)
			require.NoError(t, err)
			for k := range c.cap {
				require.InEpsilonSlice(t, want.at(k).rowSums(), got.at(k).rowSums(), 10*(first+second), name)
			}
			require.InEpsilonSlice(t, want.overflow.excess().rowSums(), got.overflow.excess().rowSums(), 10*(first+second), name)
		}
	}
}
