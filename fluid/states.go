package fluid

import (
	"encoding/binary"
	"math"
	"slices"
)

// lumped is the chain of a class whose sources are not told apart. A state says
// how many sources are in each of the source's states.
//
// States are in order of how many sources are outside source state 0. So those of
// fewer sources are a prefix, once the count in state 0 is lowered.
type lumped struct {
	Class
	counts      [][]int
	rates       []float64
	logPi       []float64
	prefix      []int     // prefix[k] is the number of states of k sources
	with        [][]int   // with[s][i] is state s with one more source in i, for s < prefix[Count−1]
	logMultiple []float64 // of the multinomial coefficient
}

func lump(c Class) *lumped {
	m := c.Source.States()
	l := &lumped{Class: c, counts: [][]int{make([]int, m)}, prefix: []int{1}}
	l.counts[0][0] = c.Count
	var key []byte
	for from := 0; len(l.prefix) <= c.Count && m > 1; {
		end, index := len(l.counts), map[string]int{}
		for s := from; s < end; s++ {
			with := make([]int, m)
			with[0] = s
			for i := 1; i < m; i++ {
				next := slices.Clone(l.counts[s])
				next[0]--
				next[i]++
				key = key[:0]
				for _, n := range next {
					key = binary.AppendUvarint(key, uint64(n))
				}
				if with[i] = index[string(key)]; with[i] == 0 {
					with[i], index[string(key)] = len(l.counts), len(l.counts)
					l.counts = append(l.counts, next)
				}
			}
			l.with = append(l.with, with)
		}
		from, l.prefix = end, append(l.prefix, len(l.counts))
	}
	for _, counts := range l.counts {
		multiple, logPi := logFactorial(c.Count), 0.0
		for i, n := range counts {
			if n > 0 {
				multiple -= logFactorial(n)
				logPi += float64(n) * math.Log(c.Source.stationary[i])
			}
		}
		l.rates = append(l.rates, rateOf(counts, c.Source.rates))
		l.logMultiple, l.logPi = append(l.logMultiple, multiple), append(l.logPi, multiple+logPi)
	}
	return l
}

// rateOf adds the counts at one rate first, so that states of equal rate get equal sums.
func rateOf(counts []int, rates []float64) (sum float64) {
	run := 0
	for i, n := range counts {
		if run += n; i+1 == len(counts) || rates[i+1] != rates[i] {
			sum, run = sum+float64(run)*rates[i], 0
		}
	}
	return sum
}

func logFactorial(n int) float64 {
	log, _ := math.Lgamma(float64(n) + 1)
	return log
}

// eachJump calls visit for each transition of the lumped chain.
func (l *lumped) eachJump(visit func(from, to int, rate float64)) {
	for _, with := range l.with {
		for i, from := range with {
			for j, to := range with {
				if q := l.Source.jump(i, j); q > 0 {
					visit(from, to, float64(l.counts[from][i])*q)
				}
			}
		}
	}
}

// product is the chain of all classes. The last class's state varies fastest.
type product struct {
	classes []*lumped
	drift   []float64 // the input rate less the capacity
	logPi   []float64
}

func newProduct(m Model) product {
	p := product{drift: []float64{0}, logPi: []float64{0}}
	for _, c := range m.Classes {
		l := lump(c)
		p.classes, p.drift, p.logPi = append(p.classes, l), outerSum(p.drift, l.rates), outerSum(p.logPi, l.logPi)
	}
	for s, rate := range p.drift {
		p.drift[s] = m.drift(rate)
	}
	return p
}

func outerSum(a, b []float64) []float64 {
	sums := make([]float64, 0, len(a)*len(b))
	for _, x := range a {
		for _, y := range b {
			sums = append(sums, x+y)
		}
	}
	return sums
}

// digits sets dst to each class's state in state s.
func (p product) digits(dst []int, s int) {
	for i, l := range slices.Backward(p.classes) {
		dst[i], s = s%len(l.rates), s/len(l.rates)
	}
}

// where returns the states whose drift has the given sign, which may be zero.
func (p product) where(sign float64) (states []int) {
	for s, d := range p.drift {
		if d*sign > 0 || d == 0 && sign == 0 {
			states = append(states, s)
		}
	}
	return states
}
