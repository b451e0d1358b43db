package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

// assertSolves checks that A·X = B with a backward error of a few roundings.
func assertSolves(t *testing.T, a mat.Matrix, x, b []float64) {
	t.Helper()
	n, _ := a.Dims()
	solution := mat.NewDense(n, len(x)/n, x)
	var residual mat.Dense
	residual.Mul(a, solution)
	residual.Sub(&residual, mat.NewDense(n, len(x)/n, b))
	assert.Less(t, mat.Norm(&residual, 1), 2e-15*mat.Norm(a, 1)*mat.Norm(solution, 1), "size %d", n)
}

func TestLUSolves(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var f LU
	for _, n := range []int{1, 2, 7, 8, 9, 100, 16, 17, 25, smallSolve, smallSolve + 1, 203} {
		entries := normals(r, n*n)
		if n > 1 {
			entries[0] = 0
		}
		a := mat.NewDense(n, n, entries)
		require.NoError(t, f.Factor(n, slices.Clone(entries)))

		b := normals(r, n)
		x := slices.Clone(b)
		f.Solve(x)
		assertSolves(t, a, x, b)

		copy(x, b)
		f.SolveTransposed(x)
		assertSolves(t, a.T(), x, b)

		b = normals(r, 13*n)
		x = slices.Clone(b)
		f.SolveMatrix(x, 13)
		assertSolves(t, a, x, b)

		x, b = normals(r, n*n), make([]float64, n*n)
		for i := range n {
			b[i*n+i] = 1
		}
		f.Inverse(x)
		assertSolves(t, a, x, b)
	}
}

func TestLUReportsSingularMatrices(t *testing.T) {
	var f LU
	for _, a := range [][]float64{{1, 2, 2, 4}, {0, 1, 0, 1}, {1, 0, math.NaN(), 1}, {math.Inf(1), 0, 0, 1}} {
		assert.ErrorIs(t, f.Factor(2, a), ErrSingular)
	}
}

func BenchmarkLU(b *testing.B) {
	for _, n := range []int{25, 100, 1000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			entries, a := normals(rand.New(rand.NewPCG(1, 2)), n*n), make([]float64, n*n)
			var f LU
			for b.Loop() {
				copy(a, entries)
				if err := f.Factor(n, a); err != nil {
					b.Fatal(err)
				}
			}
			reportRate(b, 2*n*n*n/3)
		})
	}
}
