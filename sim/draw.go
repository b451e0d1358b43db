package sim

import (
	"math"
	"math/rand/v2"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/qtail/qtail/dist"
)

// A lottery is the running sums of some weights.
type lottery []float64

func newLottery(weights []float64) lottery {
	return floats.CumSum(make([]float64, len(weights)), weights)
}

// draw returns an index with odds in proportion to its weight.
func (l lottery) draw(r *rand.Rand) int {
	u := r.Float64() * l[len(l)-1]
	return sort.Search(len(l)-1, func(i int) bool { return l[i] > u })
}

func poissonCount(mean float64, r *rand.Rand) int {
	if !(mean > 0) {
		return 0
	}
	return int(distuv.Poisson{Lambda: mean, Src: r}.Rand())
}

// A service is a tilted law, with what a leap needs to know of it.
type service struct {
	drawer
	mean, square float64 // E[S] and E[S²]
	reach        float64 // the scale of its largest values, in Bernstein's inequality
	cost         int64   // of a draw, in events
	// If the law is a mixture of a few constants or gamma laws, sums are quick.
	parts []part
}

// A part is a constant, or a gamma law with that scale.
type part struct{ probability, shape, scale float64 }

// maxParts is about where a draw for each part costs more than a short leap saves.
const maxParts = 32

func newService(law dist.Law, theta float64) (s service, err error) {
	if s.drawer, err = tiltLaw(law, theta); err != nil {
		return s, err
	}
	// The derivatives of log E[exp(θS)] are the mean and the variance.
	step := 1e-3 * min(1/law.Moment(1), law.TailRate()-theta)
	middle := generating(law, theta)
	above, below := math.Log(generating(law, theta+step)/middle), math.Log(generating(law, theta-step)/middle)
	s.mean = (above - below) / (2 * step)
	s.square = s.mean*s.mean + max(above+below, 0)/step/step
	s.reach = max(1/(law.TailRate()-theta), math.Sqrt(s.square))
	if largest := largestValue(law); !math.IsInf(largest, 1) {
		s.reach = largest / 3
	}
	switch tilted := s.drawer.(type) {
	case dist.Exponential:
		s.parts = []part{{1, 1, tilted.Mean()}}
	case dist.Gamma:
		s.parts = []part{{1, tilted.Shape(), tilted.Mean() / tilted.Shape()}}
	case dist.Hyperexponential:
		s.parts = newParts(1, tilted.Means(), tilted.Weights())
	case dist.Atomic:
		values, probabilities := tilted.Atoms()
		s.parts = newParts(0, values, probabilities)
	case tiltedBySurvival:
		s.cost = 64 // as many calls of Survival
	}
	return s, nil
}

func newParts(shape float64, scales, probabilities []float64) (parts []part) {
	if len(scales) > maxParts {
		return nil
	}
	for i, scale := range scales {
		parts = append(parts, part{probabilities[i], shape, scale})
	}
	return parts
}

func (p part) sum(n int, r *rand.Rand) float64 {
	if p.shape == 0 || n == 0 {
		return float64(n) * p.scale
	}
	return p.scale * distuv.Gamma{Alpha: float64(n) * p.shape, Beta: 1, Src: r}.Rand()
}

// drawCost is that of one Poisson, binomial or gamma draw, in events; estimated.
const drawCost = 3

// sum draws the work of n customers and a Poisson number more, and returns its
// cost in events.
func (s *service) sum(n int, more float64, r *rand.Rand) (work float64, cost int64) {
	if s.parts == nil {
		n += poissonCount(more, r)
		for range n {
			work += s.Rand(r)
		}
		return work, drawCost + int64(n)*(1+2*s.cost)/2
	}
	rest := 1.0
	for i, p := range s.parts {
		here := n
		if i < len(s.parts)-1 {
			here = binomial(n, p.probability/rest, r)
		}
		n, rest = n-here, rest-p.probability
		work += p.sum(here+poissonCount(more*p.probability, r), r)
	}
	return work, drawCost * int64(len(s.parts))
}

// largestValue returns the largest value of a law, or +Inf if it shows none.
func largestValue(law dist.Law) float64 {
	var points []float64
	switch law := law.(type) {
	case dist.Atomic:
		points, _ = law.Atoms()
	case dist.Piecewise:
		points = law.Breakpoints()
	}
	if len(points) > 0 && law.Survival(points[len(points)-1]) == 0 {
		return points[len(points)-1]
	}
	return math.Inf(1)
}
