package admission

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// scenario is the planner's model with other counts, speed or number of servers.
type scenario struct {
	counts  []int
	speed   float64
	servers int // at least one
}

// asGiven returns the scenario of the model itself.
func (p *Planner) asGiven() scenario {
	s := scenario{counts: make([]int, len(p.model.Classes)), speed: 1, servers: max(p.model.Servers, 1)}
	for i, c := range p.model.Classes {
		s.counts[i] = c.Count
	}
	return s
}

// sourceGroups returns, for each class, the classes that share its sources:
// itself, or all marks of its marked process.
func sourceGroups(classes []mapg1.Class) [][]int {
	groups, marks := make([][]int, len(classes)), map[*arrival.Marked][]int{}
	for i, c := range classes {
		marked, _ := c.Source.Marked()
		marks[marked] = append(marks[marked], i)
	}
	for i, c := range classes {
		if marked, _ := c.Source.Marked(); marked != nil {
			groups[i] = marks[marked]
		} else {
			groups[i] = []int{i}
		}
	}
	return groups
}

// with returns the scenario with another count for the classes of a group.
func (s scenario) with(group []int, count int) scenario {
	s.counts = slices.Clone(s.counts)
	for _, class := range group {
		s.counts[class] = count
	}
	return s
}

func (s scenario) atSpeed(speed float64) scenario {
	s.speed = speed
	return s
}

func (s scenario) withServers(servers int) scenario {
	s.servers = servers
	return s
}

func (s scenario) isEmpty() bool { return slices.Max(s.counts) == 0 }

func (s scenario) equals(t scenario) bool {
	return s.speed == t.speed && s.servers == t.servers && slices.Equal(s.counts, t.counts)
}

// has reports whether the class, or any for allClasses, has customers.
func (s scenario) has(class int) bool {
	if class == allClasses {
		return !s.isEmpty()
	}
	return s.counts[class] > 0
}

// index returns a class's place in the scenario's model, which lacks the empty classes.
func (s scenario) index(class int) int {
	index := class
	for _, count := range s.counts[:max(class, 0)] {
		if count == 0 {
			index--
		}
	}
	return index
}

// modelOf returns the model that a method sees in a scenario.
func (p *Planner) modelOf(s scenario, method Method) (m mapg1.Model, err error) {
	m = p.model
	m.Classes, m.Service, m.Servers = nil, nil, s.servers
	for i, c := range p.model.Classes {
		if c.Count = s.counts[i]; c.Count == 0 {
			continue
		}
		if s.speed != 1 {
			if c.Service, err = dist.Scale(c.Service, 1/s.speed); err != nil {
				return m, err
			}
		}
		m.Classes = append(m.Classes, c)
	}
	if method == ErlangC {
		law, err := dist.NewExponential(p.meanService(s))
		if err != nil {
			return m, err
		}
		for i := range m.Classes {
			m.Classes[i].Service = law
		}
	}
	if method.ignoresBursts() {
		return asymptote.Poisson(m)
	}
	return m, nil
}

// load returns the share of the servers that a scenario takes, with all sources
// at their peak rates for the method PeakRate.
func (p *Planner) load(s scenario, method Method) float64 {
	var load float64
	for i, c := range p.model.Classes {
		switch group := p.groups[i]; {
		case method != PeakRate:
			load += float64(s.counts[i]) * c.Source.Rate() * c.Service.Moment(1)
		case len(group) == 1:
			load += float64(s.counts[i]) * c.Source.PeakRate() * c.Service.Moment(1)
		case group[0] == i:
			load += float64(s.counts[i]) * p.peakOfMarks(group)
		}
	}
	return load / s.speed / float64(s.servers)
}

// peakOfMarks returns the work that one marked source brings in unit time, in
// the phase where that is most. Its marks need not peak in the same phase.
func (p *Planner) peakOfMarks(group []int) float64 {
	work := make([]float64, p.model.Classes[group[0]].Source.Phases())
	for _, class := range group {
		c := p.model.Classes[class]
		arrivals := c.Source.D(1)
		for phase := range work {
			work[phase] += floats.Sum(arrivals.RawRowView(phase)) * c.Service.Moment(1)
		}
	}
	return floats.Max(work)
}
