package survival

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAFitKeepsItsDigitsAtAnyDepth(t *testing.T) {
	exponential := func(x float64) float64 { return math.Exp(-x) }
	for _, from := range []float64{0, 600} {
		p := NewFitter(20).Fit(exponential, from, from+2)
		assert.LessOrEqual(t, p.Residual, p.Rounding())
		z, values := []float64{-1, -0.3, 0.9}, make([]float64, 3)
		p.Series.Each(values, make([]float64, 3), z)
		for i, z := range z {
			want := exponential(from + 1 + z)
			assert.InEpsilon(t, want, values[i], 1e-12)
			assert.InEpsilon(t, want, p.Series.At(z), 1e-12)
			assert.InEpsilon(t, -want, p.Series.Derivative().At(z), 1e-10)
		}
	}
}

func TestAKinkLeavesAResidual(t *testing.T) {
	p := NewFitter(16).Fit(func(x float64) float64 { return min(1, 2-x) }, 0, 1.7)
	assert.Greater(t, p.Residual, 1e-4)
	assert.False(t, Steep(p.Top, p.Bottom))
}
