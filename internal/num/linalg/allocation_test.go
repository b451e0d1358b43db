//go:build !race

// Under the race detector a sync.Pool drops items at random, so code that
// borrows from one allocates there.

package linalg

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
)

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
