package sim

import "math/rand/v2"

// population is the number of sources at each station, as a Markov chain.
type population struct {
	*network
	r       *rand.Rand
	counts  []float64
	current []float64 // the rates of the moves now in force
	leave   []float64 // their sum at each station
	tree    []float64 // sums of counts·leave: node i has children 2i and 2i+1, stations are leaves
	meanGap float64   // between moves
}

func newPopulation(n *network, r *rand.Rand) population {
	size := len(n.share)
	return population{network: n, r: r, counts: make([]float64, size), leave: make([]float64, size), tree: make([]float64, 2*size)}
}

// scatter places some sources of a group independently, with odds in proportion
// to the weights of its stations.
func (p *population) scatter(c group, sources int, weights []float64) {
	rest := 0.0
	for i := c.last - 1; i >= c.first; i-- {
		rest += weights[i]
		p.counts[i] = weights[i] / rest // for now, the chance of stopping here
	}
	for i := c.first; i < c.last; i++ {
		here := binomial(sources, p.counts[i], p.r)
		p.counts[i], sources = float64(here), sources-here
	}
}

// newSteadyPopulation places all sources as they are in the steady state.
func newSteadyPopulation(n *network, r *rand.Rand) population {
	p := newPopulation(n, r)
	for _, g := range n.groups {
		p.scatter(g, g.count, n.share)
	}
	p.setRates(n.rates)
	return p
}

// setRates must follow any change that is not a move.
func (p *population) setRates(rates []float64) {
	size := len(p.counts)
	for i := range size {
		sum := 0.0
		for _, rate := range rates[p.first[i]:p.first[i+1]] {
			sum += rate
		}
		p.leave[i], p.tree[size+i] = sum, p.counts[i]*sum
	}
	for i := size - 1; i >= 1; i-- {
		p.tree[i] = p.tree[2*i] + p.tree[2*i+1]
	}
	p.current, p.meanGap = rates, 1/p.tree[1]
}

// gap draws the time to the next move.
func (p *population) gap() float64 { return p.r.ExpFloat64() * p.meanGap }

// step draws the next move and makes it.
func (p *population) step() *move {
	size, tree := len(p.counts), p.tree
	u, node := p.r.Float64()*tree[1], 1
	for node < size {
		// Arithmetic in place of a branch, which would be mispredicted half the time.
		right, left := 0, tree[2*node]
		if u >= left {
			right = 1
		}
		u, node = u-float64(right)*left, 2*node+right
	}
	if tree[node] == 0 { // by rounding
		return p.step()
	}
	station := node - size
	i, count := p.first[station], p.counts[station]
	for last := p.first[station+1] - 1; i < last; i++ {
		if u -= count * p.current[i]; u < 0 {
			break
		}
	}
	m := &p.moves[i]
	if m.to != station {
		p.change(station, -1)
		p.change(m.to, 1)
		p.meanGap = 1 / tree[1]
	}
	return m
}

func (p *population) change(station int, by float64) {
	p.counts[station] += by
	node := len(p.counts) + station
	p.tree[node] = p.counts[station] * p.leave[station]
	for node /= 2; node >= 1; node /= 2 {
		p.tree[node] = p.tree[2*node] + p.tree[2*node+1]
	}
}
