package galerkin

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestKinksKeepTheirLowestOrder(t *testing.T) {
	kinks := kinksWithin(kinksOf([]float64{0.1, 0.3}), 0.1, 0.55)
	assert.Len(t, kinks, 4)
	for i, order := range []int{2, 1, 2, 3} {
		assert.InEpsilon(t, 0.1*float64(i+2), kinks[i].at, 1e-15)
		assert.Equal(t, order, kinks[i].order)
	}
	assert.Equal(t, []float64{0.3}, strongest(kinks, 2))
}

func TestKinksOfManyAtomsAreLimited(t *testing.T) {
	points := make([]float64, 300)
	for i := range points {
		points[i] = 1 / float64(i+1)
	}
	assert.Len(t, kinksOf(points), len(points))
}
