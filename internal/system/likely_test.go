package system_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/system"
)

func TestTheLikelyPhasesAreAChainWithTheSameLaw(t *testing.T) {
	source, err := arrival.OnOff(10, 40, 0.05)
	require.NoError(t, err)
	law, err := dist.NewExponential(1)
	require.NoError(t, err)
	sys, err := system.Build([]system.Class{{Source: source, Count: 40, Law: law}, {Source: source, Count: 20, Law: law}})
	require.NoError(t, err)
	assert.True(t, sys.Likely(0).Whole())
	assert.Zero(t, sys.Likely(0).Affected(1))

	likely := sys.Likely(1e-12)
	assert.False(t, likely.Whole())
	assert.Less(t, likely.N, 2*sys.N/3)
	flows, silent := make([]float64, likely.N), likely.D0.RowSums()
	likely.Q.VecMul(flows, likely.Pi)
	for i, sum := range likely.Q.RowSums() {
		assert.InDelta(t, 0, sum, 1e-14)
		assert.Less(t, math.Abs(flows[i]), 1e-12*likely.Pi[i])
		assert.InDelta(t, 0, silent[i]+likely.Jumps[0].D.RowSums()[i]+likely.Jumps[1].D.RowSums()[i], 1e-14)
	}
	assert.Greater(t, likely.Affected(0), 1e-12)
}
