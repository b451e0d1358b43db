package modes

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/internal/route/contour"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/transform"
)

// leastSingularValue is that of the matrix of null vectors.
func leastSingularValue(s *Solution) float64 {
	n := s.phases
	matrix := make([]float64, n*n)
	s.newBranch().visitEach(s.roots, func(k int, b *branch) { s.grid.axes[2].factor(matrix[k*n:], b, 0) })
	var svd mat.SVD
	svd.Factorize(mat.NewDense(n, n, matrix), mat.SVDNone)
	return svd.Values(nil)[n-1]
}

// Up to the limit of the skew, the bound holds and is narrow enough to be of use.
func TestSkewSpoilsTheConditioning(t *testing.T) {
	ctx := t.Context()
	for _, change := range []float64{0, 1e-4, 0.05, 0.6} {
		p := alone(0.9, cycle(0.01, change), 10)
		s, sys := valid(p.SolveDense(ctx)), valid(system.Build(p.Classes))
		distortion := 1.0
		for _, r := range s.roots {
			distortion = max(distortion, 1+float64(r.distortion))
		}
		want := valid(contour.Empty(ctx, sys, transform.NewOperator(sys), func(int, int) {}))
		miss := distance(sys, want.Y, s.Empty(sys).Y)
		t.Logf("skew × sources %.2g: distortion %.3g, least singular value %.2g, off by %.2g, norm %.2g",
			10*s.classes[0].group.skew, distortion, leastSingularValue(s), miss, s.norm)
		require.Greater(t, leastSingularValue(s), leastSingular/distortion)
		require.Less(t, miss, s.norm)
		require.Less(t, s.norm, 1e-9)
	}
}

// Here two eigenvalues of the symmetric part coincide, so any skew makes them complex.
func TestComplexEigenvaluesLeaveNoBound(t *testing.T) {
	source := mmpp(1, []float64{1, 1, 1.0001}, 0, 1.1, 1, 1, 0, 1.1, 1.1, 1, 0)
	s, err := alone(0.5, source, 3).SolveDense(t.Context())
	require.True(t, err != nil || s.norm > 1 || math.IsNaN(s.norm))
}
