package admission

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/mapg1"
)

// This file chooses where searches start, which affects only how long they take.
// A good start matters: a tail far below the target is the dearest to compute.

// cheapPhases is the size up to which a few more solves cost less than a better start.
const cheapPhases = 64

// firstCount returns the count at which to start a search.
func (p *Planner) firstCount(s scenario, class int, t Target, method Method) int {
	if method.byRate() {
		spare := 1 - p.load(s.with(class, 0), method)
		one := scenario{make([]int, len(s.counts)), s.speed}.with(class, 1)
		return within(spare/p.load(one, method), 0, MaxCount)
	}
	if t.Measure == Loss {
		t.Level *= p.model.Classes[class].Service.Moment(1)
	}

	// Bursty sources admit more than effective bandwidth says, and smooth ones
	// about as many as Poisson sources, so the lesser is seldom too large.
	count := MaxCount
	if method != Poisson {
		count = p.countByBandwidth(s, class, t, false)
	}
	if method != EffectiveBandwidth {
		count = min(count, p.countByBandwidth(s, class, t, true))
	}
	count = max(count, 1)
	if method != Poisson && method != EffectiveBandwidth && method != Extrapolated && p.isDear(s.with(class, 2*count)) {
		count = max(count, p.countByChernoff(s, class, t))
	}
	return count
}

// firstSpeed returns the speed at which to start a search, and whether it is
// likely to be within a few percent.
func (p *Planner) firstSpeed(s scenario, t Target, method Method) (speed float64, isClose bool) {
	load := p.load(s, AverageRate)
	if method == Poisson || method == EffectiveBandwidth || t.Measure == Loss || !p.isDear(s) {
		return 2 * load, false
	}
	grid := newChernoffGrid(t, load)
	total := grid.cumulants(p.model.Classes, s.counts)
	speed = -grid.saddle(func(i, k int, exponent float64) float64 {
		return -(total[i][k] - math.Log(t.Probability)) / exponent
	})
	if !(speed > load) || math.IsInf(speed, 1) {
		return 2 * load, false
	}
	return speed, true
}

// isDear reports whether a scenario has many phases, from sources of few.
func (p *Planner) isDear(s scenario) bool {
	const mostPhases = 16
	for _, c := range p.model.Classes {
		if c.Source.Phases() > mostPhases {
			return false
		}
	}
	m, err := p.modelOf(s)
	return err == nil && m.Phases() > cheapPhases
}

// countByBandwidth fills the server with effective bandwidths. It returns zero
// where they do not exist.
func (p *Planner) countByBandwidth(s scenario, class int, t Target, asPoisson bool) int {
	spare, each := 1.0, 0.0
	for i, c := range p.model.Classes {
		source, err := c.Source, error(nil)
		if asPoisson {
			if source, err = arrival.Poisson(source.Rate()); err != nil {
				return 0
			}
		}
		share, err := asymptote.EffectiveBandwidth(source, c.Service, t.decayRate())
		switch {
		case err != nil:
			return 0
		case i == class:
			each = share
		case s.counts[i] > 0:
			spare -= float64(s.counts[i]) * share
		}
	}
	return within(spare/each, 0, MaxCount)
}

// countByChernoff returns the count that the many-sources estimate admits.
func (p *Planner) countByChernoff(s scenario, class int, t Target) int {
	grid := newChernoffGrid(t, 1)
	others := grid.cumulants(p.model.Classes, s.with(class, 0).counts)
	each := grid.cumulants(p.model.Classes[class:class+1], []int{1})
	return within(grid.saddle(func(i, k int, exponent float64) float64 {
		return (exponent + math.Log(t.Probability) - others[i][k]) / each[i][k]
	}), 0, MaxCount)
}

// chernoffGrid evaluates the many-sources estimate, the paper's (1.9):
//
//	log P(W > x) ≈ max over t of min over θ of log E exp(θ·A(t)) − θ·speed·(x + t),
//
// where A(t) is the work offered in a time t. It is usually 10 to 100 times too large.
type chernoffGrid struct {
	level float64 // x
	theta float64 // the largest θ
}

const (
	gridThetas = 96 // four to an octave
	gridTimes  = 19 // one to an octave
)

type cumulantTable [gridThetas][gridTimes]float64

func newChernoffGrid(t Target, speed float64) chernoffGrid {
	return chernoffGrid{level: t.Level, theta: 8 * t.decayRate() / speed}
}

func (g chernoffGrid) thetaAt(i int) float64 { return g.theta * math.Exp2(-float64(i)/4) }
func (g chernoffGrid) timeAt(k int) float64  { return math.Ldexp(g.level, k-4) }

// saddle returns the least over t of the greatest over θ of f, which is passed
// θ·(x + t). It skips NaNs.
func (g chernoffGrid) saddle(f func(i, k int, exponent float64) float64) float64 {
	least := math.Inf(1)
	for k := range gridTimes {
		greatest := math.Inf(-1)
		for i := range gridThetas {
			if v := f(i, k, g.thetaAt(i)*(g.level+g.timeAt(k))); v > greatest {
				greatest = v
			}
		}
		least = min(least, greatest)
	}
	return least
}

// cumulants returns log E exp(θ·A(t)) over the grid, for so many sources of each class.
func (g chernoffGrid) cumulants(classes []mapg1.Class, counts []int) *cumulantTable {
	var table cumulantTable
	for c, class := range classes {
		for i := 0; i < gridThetas && counts[c] > 0; i++ {
			for k, v := range g.cumulantsOfOne(class, g.thetaAt(i)) {
				table[i][k] += float64(counts[c]) * v
			}
		}
	}
	return &table
}

// cumulantsOfOne returns log π·exp(t·Σ Dk·hᵏ)·e at each time of the grid, or NaNs.
func (g chernoffGrid) cumulantsOfOne(class mapg1.Class, theta float64) (row [gridTimes]float64) {
	for k := range row {
		row[k] = math.NaN()
	}
	if math.IsInf(theta, 0) {
		return row
	}
	source, n := class.Source, class.Source.Phases()
	growth := system.Growth(system.Class{Source: source, Count: 1, Law: class.Service}, theta)
	if math.IsInf(growth, 0) {
		return row
	}
	h := math.Exp(system.LogMGF(class.Service, theta))
	tilted := mat.NewDense(n, n, nil)
	for batch := source.MaxBatch(); batch >= 0; batch-- {
		tilted.Scale(h, tilted)
		tilted.Add(tilted, source.D(batch))
	}
	for j := range n { // so that the exponential stays bounded
		tilted.Set(j, j, tilted.At(j, j)-growth)
	}
	tilted.Scale(g.timeAt(0), tilted)
	if !(mat.Norm(tilted, 1) < 1e12) {
		return row
	}

	var power mat.Dense
	power.Exp(tilted)
	stationary := source.Stationary()
	for k := range row {
		var sum float64
		for j, weight := range stationary {
			sum += weight * mat.Sum(power.RowView(j))
		}
		if cumulant := growth*g.timeAt(k) + math.Log(sum); cumulant > 0 {
			row[k] = cumulant
		}
		power.Mul(&power, &power)
	}
	return row
}
