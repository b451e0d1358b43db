package fit

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func TestPolesFollowTheExactSolver(t *testing.T) {
	service, err := dist.NewDeterministic(1)
	require.NoError(t, err)
	for _, m := range testBlends() {
		var p poles
		for _, load := range []float64{0.5, 0.8} {
			classes, err := m.classes(load)
			require.NoError(t, err)
			queue, err := mapg1.Solve(t.Context(), mapg1.Model{Classes: classes, Service: service}, mapg1.WithTolerance(1e-4))
			require.NoError(t, err)
			want, err := queue.Waiting().Quantile(t.Context(), 0.99)
			require.NoError(t, err)
			require.True(t, p.solve(m, load))
			tolerance := 0.05 * want.Value
			if m.order == 1 && m.batch.mean == 1 {
				tolerance /= 10
			}
			assert.InDelta(t, want.Value, p.inverseTail(0.01, 1), tolerance, "%+v at load %g", m, load)
		}
	}
}
