package linalg

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

func TestResolventMatchesGonum(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{1, 2, 4, 5, 9, 25, 70} {
		q, shifted := normals(r, n*(n+1)), mat.NewDense(n, n, nil)
		for i := range n {
			diagonal := 1.0
			for j := range n {
				if j != i {
					q[i*(n+1)+j] = r.Float64()
					shifted.Set(i, j, -q[i*(n+1)+j])
					diagonal += q[i*(n+1)+j]
				}
			}
			shifted.Set(i, i, diagonal)
		}
		var want mat.Dense
		require.NoError(t, want.Inverse(shifted))
		Resolvent(n, q, n+1, make([]float64, n*n))
		for i := range n {
			require.InEpsilonSlice(t, want.RawRowView(i), q[i*(n+1):][:n], 1e-13)
		}
	}
}

// A Poisson count at an exponential time is geometric.
func TestResolventKeepsSmallEntries(t *testing.T) {
	const n = 20
	for _, rate := range []float64{1e-12, 1e12} {
		q := make([]float64, n*(n+1))
		for i := range n - 1 {
			q[i*(n+1)+i+1] = rate
		}
		Resolvent(n, q, n+1, make([]float64, n*n))
		for j := range n - 1 {
			require.InEpsilon(t, math.Pow(rate/(1+rate), float64(j))/(1+rate), q[j], 1e-14)
		}
	}
}
