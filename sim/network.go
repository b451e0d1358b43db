package sim

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// network describes the sources of a queue as stations, one for each phase of
// each group. Sources move among the stations of their group, and a move can
// bring customers. Its size does not depend on the number of sources.
type network struct {
	classes []class // as in the model
	groups  []group
	moves   []move    // by station, the most frequent first
	rates   []float64 // of each move, for one source
	first   []int     // the moves from station i are moves[first[i]:first[i+1]]
	share   []float64 // the fraction of its group's time spent at each station
}

type class struct {
	name string
	law  dist.Law
	rate float64 // customers in unit time; zero if the class is left out
}

// A group is the like sources of one class, or of all marks of a marked process.
type group struct {
	count       int
	first, last int // its stations are first to last−1
}

// A move brings a batch of customers of a class, or none.
type move struct{ group, class, from, to, batch int }

// newNetwork describes the kept classes of a valid model, or the same with time
// reversed. It leaves out moves once ctx is cancelled.
func newNetwork(ctx context.Context, m mapg1.Model, kept []bool, reversed bool) *network {
	n := &network{first: []int{0}}
	var members [][]int // the classes of each group
	shared := map[*arrival.Marked]int{}
	for i, c := range m.Classes {
		n.classes = append(n.classes, class{name: className(i, c.Name), law: m.ServiceOf(i)})
		if !kept[i] {
			continue
		}
		n.classes[i].rate = float64(c.Count) * c.Source.Rate()
		marked, _ := c.Source.Marked()
		if g, ok := shared[marked]; ok {
			members[g] = append(members[g], i)
			continue
		}
		if marked != nil {
			shared[marked] = len(members)
		}
		members = append(members, []int{i})
	}
	for _, classes := range members {
		c := m.Classes[classes[0]]
		n.groups = append(n.groups, group{c.Count, len(n.share), len(n.share) + c.Source.Phases()})
		n.share = append(n.share, c.Source.Stationary()...)
		kinds := kindsOfMove(m, classes)
		for phase := range c.Source.Phases() {
			if ctx.Err() != nil {
				kinds = nil
			}
			n.addStation(kinds, phase, reversed)
		}
	}
	return n
}

// A kindOfMove is one matrix of a source: the rates of the moves that bring a
// batch of one size and class.
type kindOfMove struct {
	class, batch int
	rate         func(from, to int) float64
}

func kindsOfMove(m mapg1.Model, classes []int) (kinds []kindOfMove) {
	matrix := func(p *arrival.Process, k int) func(from, to int) float64 {
		return func(from, to int) float64 { return p.At(k, from, to) }
	}
	source := m.Classes[classes[0]].Source
	marked, _ := source.Marked()
	if marked == nil {
		for batch := range source.MaxBatch() + 1 {
			kinds = append(kinds, kindOfMove{classes[0], batch, matrix(source, batch)})
		}
		return kinds
	}
	kinds = append(kinds, kindOfMove{classes[0], 0, marked.D0().At})
	for k := range marked.Marks() {
		kind := kindOfMove{classes[0], 0, matrix(marked.Mark(k), 1)} // a mark that is left out still moves the phase
		for _, i := range classes {
			if m.Classes[i].Source == marked.Mark(k) {
				kind.class, kind.batch = i, 1
			}
		}
		kinds = append(kinds, kind)
	}
	return kinds
}

// addStation adds the moves from a phase of the last group.
func (n *network) addStation(kinds []kindOfMove, phase int, reversed bool) {
	type ratedMove struct {
		move
		rate float64
	}
	var found []ratedMove
	index := len(n.groups) - 1
	g := n.groups[index]
	for _, kind := range kinds {
		for to := range g.last - g.first {
			rate := kind.rate(phase, to)
			if reversed {
				rate = kind.rate(to, phase) * (n.share[g.first+to] / n.share[g.first+phase])
			}
			if rate > 0 && (to != phase || kind.batch > 0) {
				found = append(found, ratedMove{move{index, kind.class, g.first + phase, g.first + to, kind.batch}, rate})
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
	return float64(n.groups[m.group].count) * n.share[m.from] * n.rates[i]
}

// eventRate counts moves, and each customer of a batch after the first.
func (n *network) eventRate() (rate float64) {
	for i, m := range n.moves {
		rate += n.frequency(i) * float64(max(m.batch, 1))
	}
	return rate
}

// work returns the mean work that arrives in unit time.
func (n *network) work() (sum float64) {
	for _, c := range n.classes {
		sum += c.rate * c.law.Moment(1)
	}
	return sum
}

// relaxation returns about the time in which the slowest source forgets its phase:
// one over its generator's spectral gap or, past 64 phases, its longest stay in one.
func (n *network) relaxation() (longest float64) {
	const rounding = 1e-15 // derived: a smaller gap is lost in the eigenvalues' rounding
	for _, g := range n.groups {
		size := g.last - g.first
		leaving := make([]float64, size)
		generator := mat.NewDense(min(size, 64), min(size, 64), nil)
		for i := n.first[g.first]; i < n.first[g.last]; i++ {
			if from, to := n.moves[i].from-g.first, n.moves[i].to-g.first; from != to {
				if leaving[from] += n.rates[i]; size <= 64 {
					generator.Set(from, to, generator.At(from, to)+n.rates[i])
					generator.Set(from, from, -leaving[from])
				}
			}
		}
		var eigen mat.Eigen
		if size == 1 {
			continue
		} else if size > 64 || !eigen.Factorize(generator, mat.EigenNone) {
			longest = max(longest, 1/slices.Min(leaving))
			continue
		}
		values := eigen.Values(nil)
		slices.SortFunc(values, func(a, b complex128) int { return cmp.Compare(real(b), real(a)) })
		longest = max(longest, 1/max(-real(values[1]), rounding*slices.Max(leaving)))
	}
	return longest
}

// samplers returns the service law of each class that has customers.
func (n *network) samplers() ([]dist.Sampler, error) {
	samplers := make([]dist.Sampler, len(n.classes))
	for i, c := range n.classes {
		if c.rate > 0 {
			var err error
			if samplers[i], err = asSampler("the service law of "+c.name, c.law); err != nil {
				return nil, err
			}
		}
	}
	return samplers, nil
}
