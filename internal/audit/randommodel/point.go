package randommodel

import (
	"math"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/mapg1"
)

// Points returns six times at which to ask for a drawn model's tails: zero, a
// small one, one at a kink or sharp bend and one beside such a place, one in the
// body and one deep in the tail.
func (g Generator) Points(model mapg1.Model) []float64 {
	mean := pick(g, model.Classes...).Service.Moment(1)
	beside := g.kink(model) * (1 + pick(g, -1.0, 1)*g.between(1e-9, 0.03))
	body, deep := mean*g.between(2, 300), mean*g.between(100, 1e7)
	if eta, err := system.DecayRate(Classes(model)); err == nil {
		body, deep = g.between(0.2, 8)/eta, g.between(8, 120)/eta
	} else {
		for deep > body && longService(model, deep) < 1e-50 {
			deep /= 2
		}
	}
	return []float64{0, mean * g.between(1e-5, 1), g.kink(model), beside, body, deep}
}

// ClassPoints is [Generator.Points] for a tail whose decay rate is eta, or zero.
func (g Generator) ClassPoints(model mapg1.Model, eta float64) []float64 {
	points := g.Points(model)
	if eta > 0 {
		points[4], points[5] = g.between(0.2, 8)/eta, g.between(8, 120)/eta
	} else {
		points[5] = points[4] * g.between(1, 10)
	}
	return points
}

// kink returns a sum of a few breakpoints of the laws, or of their means if they
// are smooth.
func (g Generator) kink(model mapg1.Model) float64 {
	sum := 0.0
	for range pick(g, 1, 1, 2, 3, 6) {
		var points []float64
		law := pick(g, model.Classes...).Service
		switch law := law.(type) {
		case dist.Atomic:
			points, _ = law.Atoms()
		case dist.Piecewise:
			points = law.Breakpoints()
		}
		if len(points) == 0 {
			points = []float64{law.Moment(1)}
		}
		sum += pick(g, points...)
	}
	return sum
}

// longService returns the largest chance that one service exceeds x.
func longService(model mapg1.Model, x float64) (p float64) {
	for _, class := range model.Classes {
		p = math.Max(p, class.Service.Survival(x))
	}
	return p
}
