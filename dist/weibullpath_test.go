package dist_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail/dist"
)

// h and tail are separate integrals, so h + s·tail = 1 fails if a panel is too
// long or the path skips a stretch that matters.
func TestWeibullPathsEverywhere(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 10000 {
		k := 0.05 * math.Pow(1000, r.Float64())
		if r.IntN(4) == 0 {
			k = 1 + math.Pow(10, -6*r.Float64())
		}
		modulus := math.Pow(10, r.NormFloat64()*[]float64{0.3, 1, 3}[r.IntN(3)])
		s := cmplx.Rect(modulus, (r.Float64()-0.5)*math.Pi*float64(1+min(int(k), 1)))
		law := must(dist.NewWeibull(k, 1))
		if largest, _ := law.Transform(complex(real(s), 0)); math.IsInf(real(largest), 1) {
			continue
		}
		h, tail := law.Transform(s)
		scale := max(1, cmplx.Abs(h)) * (1 + max(0, math.Log(cmplx.Abs(h)))/10)
		assert.LessOrEqual(t, cmplx.Abs(h+s*tail-1)/scale, 1e-14, "shape %v at %v", k, s)
	}
}
