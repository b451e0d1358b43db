package sim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// tilt weighs the paths of a network by exp(θ·work).
type tilt struct {
	*network
	theta      float64
	gains      []float64    // E[exp(θS)] of each class
	boosted    []float64    // the rate of each move, times the gain of each of its customers
	generators []*mat.Dense // for each class, the boosted rates less the original ones on the diagonal
}

// newTilt reports false if θ is too large for the service laws.
func newTilt(n *network, theta float64) (tilt, bool) {
	t := tilt{network: n, theta: theta, boosted: make([]float64, len(n.moves))}
	for _, c := range n.classes {
		t.gains = append(t.gains, generating(c.law, theta))
	}
	for _, c := range n.groups {
		t.generators = append(t.generators, mat.NewDense(c.last-c.first, c.last-c.first, nil))
	}
	for i, m := range n.moves {
		gain := math.Pow(t.gains[m.class], float64(m.batch))
		if !(gain < 1e30) {
			return tilt{}, false
		}
		t.boosted[i] = n.rates[i] * gain
		first := n.groups[m.group].first
		row := t.generators[m.class].RawRowView(m.from - first)
		if m.to == m.from {
			row[m.to-first] += n.rates[i] * (gain - 1)
		} else {
			row[m.to-first] += t.boosted[i]
			row[m.from-first] -= n.rates[i]
		}
	}
	return t, true
}

// outlook returns, for a source now at each station, E[exp(θ·work)] for the work
// that it brings within the horizon. The values of a class are scaled to have the
// mean one in the steady state, and logMean is the log of the scales of all sources.
func (t tilt) outlook(horizon float64) (values []float64, logMean float64) {
	for i, c := range t.groups {
		power, logScale := exponential(t.generators[i], horizon)
		for j := range c.last - c.first {
			// The floor keeps every move possible; any positive values are valid.
			values = append(values, max(floats.Sum(power.RawRowView(j)), 1e-50))
		}
		mean := floats.Dot(t.share[c.first:c.last], values[c.first:])
		floats.Scale(1/mean, values[c.first:])
		logMean += float64(c.count) * (logScale + math.Log(mean))
	}
	return values, logMean
}

// growth returns the long-run growth rate of E[exp(θ·(work − time))]: the sum of
// the sources' Perron roots, less θ.
func (t tilt) growth() float64 {
	sum := -t.theta
	for i, c := range t.groups {
		var eigen mat.Eigen
		if !eigen.Factorize(t.generators[i], mat.EigenNone) {
			return math.NaN()
		}
		root := math.Inf(-1)
		for _, value := range eigen.Values(nil) {
			root = max(root, real(value))
		}
		sum += float64(c.count) * root
	}
	return sum
}

// decayRate returns the positive root η of growth, by bisection.
func decayRate(n *network, meanService float64) float64 {
	beyond := func(theta float64) bool {
		t, ok := newTilt(n, theta)
		return !ok || t.growth() > 0
	}
	// Coming from above avoids the tiny θ at which growth is only rounding error.
	high := 1 / meanService
	for !beyond(high) && high < math.MaxFloat64/4 {
		high *= 2
	}
	for beyond(high/2) && high > 0x1p-60/meanService {
		high /= 2
	}
	return math.Nextafter(bisect(high/2, high, beyond), 0)
}

// exponential returns exp(time·a) = exp(logScale)·power for a matrix with no
// negative entry off its diagonal. Unlike mat.Dense.Exp it cannot overflow.
func exponential(a *mat.Dense, time float64) (power *mat.Dense, logScale float64) {
	n, _ := a.Dims()
	_, squarings := math.Frexp(time * mat.Norm(a, math.Inf(1)))
	squarings = max(squarings+1, 0)
	power, spare := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	spare.Scale(math.Ldexp(time, -squarings), a)
	power.Exp(spare)
	for range squarings {
		spare.Mul(power, power)
		largest := slices.Max(spare.RawMatrix().Data)
		floats.ScaleTo(power.RawMatrix().Data, 1/largest, spare.RawMatrix().Data)
		logScale = 2*logScale + math.Log(largest)
	}
	return power, logScale
}
