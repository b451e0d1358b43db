package sim

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// network describes the sources of a queue as stations, one for each phase of
// each class. Sources move among the stations of their class, and a move can
// bring customers. Its size does not depend on the number of sources.
type network struct {
	classes []class
	moves   []move    // by station, the most frequent first
	rates   []float64 // of each move, for one source
	first   []int     // the moves from station i are moves[first[i]:first[i+1]]
	share   []float64 // the fraction of its class's time spent at each station
}

type class struct {
	name        string
	count       int
	law         dist.Law
	first, last int // its stations are first to last−1
}

type move struct{ class, from, to, batch int }

// newNetwork describes a valid model, or the same with time reversed.
func newNetwork(m mapg1.Model, reversed bool) *network {
	n := &network{first: []int{0}}
	for i, c := range m.Classes {
		law := c.Service
		if law == nil {
			law = m.Service
		}
		n.classes = append(n.classes, class{className(i, c.Name), c.Count, law, len(n.share), len(n.share) + c.Source.Phases()})
		n.share = append(n.share, c.Source.Stationary()...)
		for phase := range c.Source.Phases() {
			n.addStation(i, c.Source, phase, reversed)
		}
	}
	return n
}

func (n *network) addStation(class int, source *arrival.Process, phase int, reversed bool) {
	type ratedMove struct {
		move
		rate float64
	}
	var found []ratedMove
	base := n.classes[class].first
	for batch := range source.MaxBatch() + 1 {
		for to := range source.Phases() {
			rate := source.At(batch, phase, to)
			if reversed {
				rate = source.At(batch, to, phase) * (n.share[base+to] / n.share[base+phase])
			}
			if rate > 0 {
				found = append(found, ratedMove{move{class, base + phase, base + to, batch}, rate})
			}
		}
	}
	slices.SortStableFunc(found, func(a, b ratedMove) int { return cmp.Compare(b.rate, a.rate) })
	for _, f := range found {
		n.moves, n.rates = append(n.moves, f.move), append(n.rates, f.rate)
	}
	n.first = append(n.first, len(n.moves))
}

// frequency returns the long-run number of times that a move is made in unit time.
func (n *network) frequency(i int) float64 {
	m := n.moves[i]
	return float64(n.classes[m.class].count) * n.share[m.from] * n.rates[i]
}

// eventRate counts moves, and each customer of a batch after the first.
func (n *network) eventRate() (rate float64) {
	for i, m := range n.moves {
		rate += n.frequency(i) * float64(max(m.batch, 1))
	}
	return rate
}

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

// scatter places some sources of a class independently, with odds in proportion
// to the weights of its stations.
func (p *population) scatter(c class, sources int, weights []float64) {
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
		if node *= 2; u >= tree[node] && tree[node+1] > 0 {
			u -= tree[node]
			node++
		}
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
