package collocation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
)

// maxTerms is the most Legendre terms on a panel.
const maxTerms = 16

// legendre sets p[k] to the Legendre polynomial of degree k at z.
func legendre(p []float64, z float64) {
	previous, current := 0.0, 1.0
	for k := range p {
		p[k] = current
		// In this form the values at ±1 are exact.
		next := z * current
		previous, current = current, next+(next-previous)*(float64(k)/float64(k+1))
	}
}

// series is a polynomial on [−1, 1], by its Legendre coefficients.
type series []float64

func (s series) at(z float64) float64 {
	var p [maxTerms]float64
	legendre(p[:len(s)], z)
	sum := 0.0
	for k := len(s) - 1; k >= 0; k-- {
		sum += s[k] * p[k]
	}
	return sum
}

// ends returns the values at −1 and at 1.
func (s series) ends() (left, right float64) {
	for k := len(s) - 1; k >= 0; k-- {
		left, right = s[k]-left, s[k]+right
	}
	return left, right
}

// trailing returns the size of the last two terms.
func (s series) trailing() float64 {
	return math.Abs(s[len(s)-1]) + math.Abs(s[len(s)-2])
}

// rule is a Gauss–Legendre rule on [0, 1], with increasing nodes.
type rule struct{ nodes, weights []float64 }

// rules makes Gauss–Legendre rules as they are needed.
type rules map[int]rule

func (r rules) of(points int) rule {
	g, ok := r[points]
	if !ok {
		g = rule{make([]float64, points), make([]float64, points)}
		quad.Legendre{}.FixedLocations(g.nodes, g.weights, 0, 1)
		if g.nodes[0] > g.nodes[points-1] {
			slices.Reverse(g.nodes)
		}
		r[points] = g
	}
	return g
}
