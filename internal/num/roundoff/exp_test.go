package roundoff

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExpMatchesTheStandardLibrary(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		x := (2*r.Float64() - 1) * math.Pow(705, 2*r.Float64()-1)
		require.InEpsilon(t, math.Exp(x), Exp(x), 3*Unit, "x = %v", x)
	}
	assert.Equal(t, 1.0, Exp(0))
	assert.Zero(t, Exp(math.Inf(-1)))
	assert.True(t, math.IsInf(Exp(710), 1))
	assert.True(t, math.IsNaN(Exp(math.NaN())))
}

func BenchmarkExp(b *testing.B) {
	for name, exp := range map[string]func(float64) float64{"math": math.Exp, "roundoff": Exp} {
		b.Run(name, func(b *testing.B) {
			x := 0.0
			for b.Loop() {
				x = exp(-x)
			}
		})
	}
}
