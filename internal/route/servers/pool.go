package servers

import (
	"fmt"
	"slices"

	"github.com/qtail/qtail/internal/superpose"
	"github.com/qtail/qtail/internal/system"
)

// pool gives the transitions of the queue with phase-type service, a
// quasi-birth–death process whose level is the number in the system.
//
// Like servers are lumped: an occupancy says how many are in each stage
// (Ramaswami and Lucantoni, 1985). It is known by its counts beyond the first
// stage, so the occupancies of k busy servers are the first of those of k+1. A
// state is numbered occupancy·all + phase.
type pool struct {
	stream
	service service
	servers int

	occupancies []occupancy
	starts      []move // the arrivals that begin a service, by occupancy
	startsEnd   []int  // where those of each occupancy end
}

type occupancy struct {
	counts      []int // in each stage, with all servers busy
	more, fewer []int // the occupancy with one more, or one fewer, in each stage
}

func newPool(s stream, service service, servers int) *pool {
	p := &pool{stream: s, service: service, servers: servers}
	index := map[string]int{}
	stages := len(service.exits)
	for i, counts := range superpose.Occupancies(stages, servers) {
		index[fmt.Sprint(counts[1:])] = i
		p.occupancies = append(p.occupancies, occupancy{
			slices.Clone(counts), slices.Repeat([]int{i}, stages), slices.Repeat([]int{i}, stages)})
	}
	for i, o := range p.occupancies {
		for stage := 1; stage < stages; stage++ {
			if o.counts[stage] > 0 {
				o.counts[stage]--
				o.fewer[stage] = index[fmt.Sprint(o.counts[1:])]
				o.counts[stage]++
				p.occupancies[o.fewer[stage]].more[stage] = i
			}
		}
	}
	for i, o := range p.occupancies[:p.count(servers-1)] {
		for class, arrivals := range s.arrivals {
			for _, start := range service.starts[class] {
				p.starts = p.appendBlock(p.starts, arrivals, i, o.more[start.to], start.rate)
			}
		}
		p.startsEnd = append(p.startsEnd, len(p.starts))
	}
	return p
}

// count returns the number of occupancies at a level.
func (p *pool) count(level int) int {
	if level < 0 {
		return 0
	}
	return int(superpose.Phases(len(p.service.exits), min(level, p.servers)))
}

// states returns the number of states at a level.
func (p *pool) states(level int) int { return p.count(level) * p.all }

// busy returns the servers that an occupancy has in a stage at a level.
func (p *pool) busy(o occupancy, stage, level int) float64 {
	if stage == 0 {
		return float64(o.counts[0] - max(p.servers-level, 0))
	}
	return float64(o.counts[stage])
}

// appendBlock appends moves of the phase that come with a change of occupancy.
func (p *pool) appendBlock(dst, moves []move, from, to int, weight float64) []move {
	for _, m := range moves {
		dst = append(dst, move{from*p.all + m.from, to*p.all + m.to, weight * m.rate})
	}
	return dst
}

// appendDiagonal appends a change of occupancy in each of the first phases.
func (p *pool) appendDiagonal(dst []move, phases, from, to int, rate float64) []move {
	for j := range phases {
		dst = append(dst, move{from*p.all + j, to*p.all + j, rate})
	}
	return dst
}

// clock returns for each state of a level 1 if time passes in it, and else 0.
func (p *pool) clock(level int) []float64 {
	clock := make([]float64, p.states(level))
	for i := 0; i < len(clock); i += p.all {
		for j := range p.phases {
			clock[i+j] = 1
		}
	}
	return clock
}

// arriving returns for each state of a level the rate of arrivals that a measure covers.
func (p *pool) arriving(level int, m system.Measure) []float64 {
	rates := make([]float64, p.all)
	for class, arrivals := range p.arrivals {
		if m.Covers(class) {
			plus(rates, sparse{p.all, p.all, arrivals}.rowSums())
		}
	}
	return slices.Repeat(rates, p.count(level))
}

// up returns the arrivals at a level.
func (p *pool) up(level int) sparse {
	s := sparse{rows: p.states(level), columns: p.states(level + 1)}
	if level < p.servers {
		s.moves = p.starts[:p.startsEnd[p.count(level)-1]]
		return s
	}
	for i := range p.occupancies {
		for _, arrivals := range p.arrivals {
			s.moves = p.appendBlock(s.moves, arrivals, i, i, 1)
		}
	}
	return s
}

// down returns the departures at a level in the first phases. Above the level
// at which all are busy the next service begins, so there must be one law.
func (p *pool) down(level, phases int) sparse {
	s := sparse{rows: p.states(level), columns: p.states(level - 1)}
	s.moves = make([]move, 0, s.rows)
	for i, o := range p.occupancies[:p.count(level)] {
		for stage, exit := range p.service.exits {
			switch rate := exit * p.busy(o, stage, level); {
			case rate == 0:
			case level <= p.servers:
				s.moves = p.appendDiagonal(s.moves, phases, i, o.fewer[stage], rate)
			default:
				for _, start := range p.service.starts[0] {
					s.moves = p.appendDiagonal(s.moves, phases, i, p.occupancies[o.fewer[stage]].more[start.to], rate*start.rate)
				}
			}
		}
	}
	return s
}

// restart returns the beginning of a waiting customer's service, from the
// states with one server free. There must be one law.
func (p *pool) restart() sparse {
	s := sparse{rows: p.states(p.servers - 1), columns: p.states(p.servers)}
	for i, o := range p.occupancies[:p.count(p.servers-1)] {
		for _, start := range p.service.starts[0] {
			s.moves = p.appendDiagonal(s.moves, p.all, i, o.more[start.to], start.rate)
		}
	}
	return s
}

// serving returns the servers' moves among stages at a level, in the first phases.
func (p *pool) serving(level, phases int) sparse {
	s := sparse{rows: p.states(level), columns: p.states(level)}
	for i, o := range p.occupancies[:p.count(level)] {
		for _, m := range p.service.moves {
			if busy := p.busy(o, m.from, level); busy > 0 {
				s.moves = p.appendDiagonal(s.moves, phases, i, p.occupancies[o.fewer[m.from]].more[m.to], busy*m.rate)
			}
		}
	}
	return s
}

// addSilent adds the sources' moves without an arrival to the rates of a level.
func (p *pool) addSilent(rates matrix) {
	for i := 0; i < rates.rows; i += p.all {
		sparse{moves: p.silent}.addTo(rates.view(i, i, p.all, p.all))
	}
}

// addLocal adds the moves that keep the level to its rates.
func (p *pool) addLocal(rates matrix, level int) {
	p.addSilent(rates)
	p.serving(level, p.phases).addTo(rates)
}
