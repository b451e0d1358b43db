package servers

import (
	"math"
	"slices"

	"github.com/qtail/qtail/internal/system"
)

// sources is the superposed arrival process, without its transient phases.
type sources struct {
	phases int
	pi     []float64
	silent []move // the transitions of D0
	jumps  []jump
	rates  []float64 // the customers of each class in unit time
}

// jump holds the transitions that bring a batch of one class and size.
type jump struct {
	class, batch int
	moves        []move
}

// newSources takes the rates of a system to the given unit of time.
func newSources(sys *system.System, unit float64) sources {
	s := sources{rates: make([]float64, len(sys.Classes))}
	index := make([]int, sys.N)
	for i, logPi := range sys.LogPi {
		if index[i] = -1; !math.IsInf(logPi, -1) {
			index[i] = s.phases
			s.phases++
			s.pi = append(s.pi, sys.Pi[i])
		}
	}
	moves := func(d *system.Sparse) (moves []move) {
		for i, from := range index {
			for e := d.Start[i]; e < d.Start[i+1]; e++ {
				if to := index[d.Col[e]]; from >= 0 && to >= 0 && d.Val[e] > 0 {
					moves = append(moves, move{from, to, d.Val[e] * unit})
				}
			}
		}
		return moves
	}
	s.silent = moves(sys.D0)
	for _, j := range sys.Jumps {
		s.jumps = append(s.jumps, jump{j.Class, j.Batch, moves(j.D)})
	}
	for i, c := range sys.Classes {
		s.rates[i] = float64(c.Count) * c.Source.Rate() * unit
	}
	return s
}

// rate returns the customers in unit time of the classes that a measure covers.
func (s sources) rate(m system.Measure) (rate float64) {
	for class, r := range s.rates {
		if m.Covers(class) {
			rate += r
		}
	}
	return rate
}

// everyone covers the customers of all classes.
var everyone = system.Measure{Kind: system.Waiting, Class: system.AllClasses}

// stream is an arrival process that brings its customers one at a time.
//
// The rest of a batch comes from instant phases, numbered after the sources'
// own. Each is left at rate one with one arrival. Meanwhile the servers stand
// still and the clock does not run.
type stream struct {
	sources
	all      int      // phases, the instant ones included
	arrivals [][]move // of each class
}

func newStream(src sources) stream {
	s := stream{sources: src, all: src.phases, arrivals: make([][]move, len(src.rates))}
	// pending[{class, j}][r] has r customers still to come, and then leads to j.
	pending := map[[2]int][]int{}
	for _, j := range src.jumps {
		arrivals := slices.Grow(s.arrivals[j.class], len(j.moves))
		for _, m := range j.moves {
			if j.batch > 1 {
				key := [2]int{j.class, m.to}
				if pending[key] == nil {
					pending[key] = []int{m.to}
				}
				for r := len(pending[key]); r < j.batch; r++ {
					arrivals = append(arrivals, move{s.all, pending[key][r-1], 1})
					pending[key] = append(pending[key], s.all)
					s.all++
				}
				m.to = pending[key][j.batch-1]
			}
			arrivals = append(arrivals, m)
		}
		s.arrivals[j.class] = arrivals
	}
	return s
}
