//go:build !race

// Under the race detector a sync.Pool drops items at random, so counts of
// allocations mean nothing there.

package linalg

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSmallProductsDoNotAllocate(t *testing.T) {
	const n = 25
	a, c := make([]float64, n*n), make([]float64, n*n)
	assert.Zero(t, testing.AllocsPerRun(10, func() { Gemm(n, n, n, 1, a, n, a, n, 0, c, n) }))
}

func TestLUIsReusedWithoutAllocation(t *testing.T) {
	const n = 25
	entries, a, inverse := normals(rand.New(rand.NewPCG(1, 2)), n*n), make([]float64, n*n), make([]float64, n*n)
	var f LU
	assert.Zero(t, testing.AllocsPerRun(5, func() {
		copy(a, entries)
		if f.Factor(n, a) == nil {
			f.Inverse(inverse)
		}
	}))
}
