package galerkin

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestGaussRulesAreExact(t *testing.T) {
	for points := 1; points <= 2*maxTerms; points++ {
		g := gaussRule(points)
		for degree := range 2 * points {
			sum := 0.0
			for q, node := range g.nodes {
				sum += g.weights[q] * math.Pow(node, float64(degree))
			}
			assert.InEpsilon(t, 1/float64(degree+1), sum, 2e-14, "%d points, degree %d", points, degree)
		}
	}
}

func TestSeriesEnds(t *testing.T) {
	s := series{1, 2, 4, 8}
	left, right := s.ends()
	assert.Equal(t, []float64{-5, 15, -5, 15, -1}, []float64{left, right, s.at(-1), s.at(1), s.at(0)})
}
