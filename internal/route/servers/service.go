package servers

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/num/roundoff"
	"github.com/qtail/qtail/internal/system"
)

// stages is a phase-type law: the time until a chain leaves its stages.
type stages struct {
	start, exits []float64
	moves        []move
}

// countStages returns the stages of a phase-type law, or zero for any other.
func countStages(law dist.Law) int {
	switch law := law.(type) {
	case dist.Hyperexponential:
		return len(law.Means())
	case dist.PhaseType:
		return len(law.Initial())
	}
	order, _ := dist.AsErlang(law)
	return order
}

// newStages takes a phase-type law to the given unit of time.
func newStages(law dist.Law, unit float64) stages {
	n := countStages(law)
	s := stages{start: make([]float64, n), exits: make([]float64, n)}
	switch law := law.(type) {
	case dist.Hyperexponential:
		s.start = law.Weights()
		for i, mean := range law.Means() {
			s.exits[i] = unit / mean
		}
	case dist.PhaseType:
		s.start = law.Initial()
		generator := law.Generator()
		for i := range n {
			row := generator.RawRowView(i)
			for j, rate := range row {
				if rate > 0 {
					s.moves = append(s.moves, move{i, j, rate * unit})
				}
			}
			// As in the law itself, anything less is the rounding of a zero sum.
			if exit := -floats.SumCompensated(row); exit > -2*roundoff.Unit*row[i] {
				s.exits[i] = exit * unit
			}
		}
	default:
		rate := law.TailRate() * unit
		s.start[0], s.exits[n-1] = 1, rate
		for i := range n - 1 {
			s.moves = append(s.moves, move{i, i + 1, rate})
		}
	}
	return s
}

func (s stages) equal(t stages) bool {
	return slices.Equal(s.start, t.start) && slices.Equal(s.exits, t.exits) && slices.Equal(s.moves, t.moves)
}

// service holds the distinct phase-type laws of some classes side by side, as
// the stages of one chain.
type service struct {
	exits  []float64
	moves  []move
	starts [][]move // of each class: the probability of each first stage, as to and rate
	laws   int
}

// newService gathers the laws of the classes that a measure covers. It reports
// false if they have more than maxStates stages.
func newService(classes []system.Class, m system.Measure, unit float64) (service, bool) {
	s := service{starts: make([][]move, len(classes))}
	var distinct []stages
	var starts [][]move
	for i, c := range classes {
		if !m.Covers(i) {
			continue
		}
		if countStages(c.Law) > maxStates {
			return s, false
		}
		law := newStages(c.Law, unit)
		k := slices.IndexFunc(distinct, law.equal)
		if k < 0 {
			k, distinct, starts = len(distinct), append(distinct, law), append(starts, s.add(law))
		}
		if s.starts[i] = starts[k]; len(s.exits) > maxStates {
			return s, false
		}
	}
	s.laws = len(distinct)
	return s, true
}

// add appends the stages of a law, and returns where it starts.
func (s *service) add(law stages) (start []move) {
	first := len(s.exits)
	s.exits = append(s.exits, law.exits...)
	for _, m := range law.moves {
		s.moves = append(s.moves, move{first + m.from, first + m.to, m.rate})
	}
	for i, p := range law.start {
		if p > 0 {
			start = append(start, move{to: first + i, rate: p})
		}
	}
	return start
}

// fixedTime returns the one value that a law takes, or zero if it takes more.
func fixedTime(law dist.Law) float64 {
	if atomic, ok := law.(dist.Atomic); ok {
		if values, _ := atomic.Atoms(); len(values) == 1 {
			return values[0]
		}
	}
	return 0
}
