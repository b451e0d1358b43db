package admission

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// Planner answers questions about one model. It remembers the queues that it
// solved last, so that several methods share the work. It is safe for concurrent use.
type Planner struct {
	model   mapg1.Model // every class has its own Service
	options []mapg1.Option

	mutex  sync.Mutex
	recent []solution // oldest first
}

// NewPlanner returns a planner for the model, in which a class may have a Count
// of zero. The model may be unstable, or too large to solve, as it stands. The
// options are passed to the solver.
func NewPlanner(m mapg1.Model, opts ...mapg1.Option) (*Planner, error) {
	m.Classes = slices.Clone(m.Classes)
	present := mapg1.Model{Classes: slices.Clone(m.Classes), Service: m.Service}
	for i, c := range m.Classes {
		if c.Count == 0 {
			present.Classes[i].Count = 1
		}
		if c.Service == nil {
			m.Classes[i].Service = m.Service
		}
	}
	if err := present.Validate(); err != nil {
		return nil, err
	}
	return &Planner{model: m, options: slices.Clone(opts)}, nil
}

func (p *Planner) checkClass(class int) error {
	if class < 0 || class >= len(p.model.Classes) {
		return fmt.Errorf("%w: class %d is not one of the model's %d", qtail.ErrInvalid, class, len(p.model.Classes))
	}
	return nil
}

// scenario is the planner's model with other counts, or a faster server.
type scenario struct {
	counts []int
	speed  float64
}

// asGiven returns the scenario of the model itself.
func (p *Planner) asGiven() scenario {
	s := scenario{counts: make([]int, len(p.model.Classes)), speed: 1}
	for i, c := range p.model.Classes {
		s.counts[i] = c.Count
	}
	return s
}

func (s scenario) with(class, count int) scenario {
	s.counts = slices.Clone(s.counts)
	s.counts[class] = count
	return s
}

func (s scenario) isEmpty() bool { return slices.Max(s.counts) == 0 }

// modelOf returns the model of a scenario, without its empty classes.
func (p *Planner) modelOf(s scenario) (m mapg1.Model, err error) {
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
	return m, nil
}

// load returns the share of the server that a scenario takes, with all sources
// at their peak rates for the method PeakRate.
func (p *Planner) load(s scenario, method Method) float64 {
	var load float64
	for i, c := range p.model.Classes {
		rate := c.Source.Rate()
		if method == PeakRate {
			rate = c.Source.PeakRate()
		}
		load += float64(s.counts[i]) * rate * c.Service.Moment(1)
	}
	return load / s.speed
}

// optionsAt returns the solver's options, with another tolerance unless it is zero.
func (p *Planner) optionsAt(tolerance float64) []mapg1.Option {
	if tolerance == 0 {
		return p.options
	}
	return append(slices.Clip(p.options), mapg1.WithTolerance(tolerance))
}

type solution struct {
	scenario
	tolerance float64
	queue     *mapg1.Queue
}

// solve returns the solved queue of a scenario, whose model is m.
func (p *Planner) solve(ctx context.Context, s scenario, m mapg1.Model, tolerance float64) (*mapg1.Queue, error) {
	if queue := p.recall(s, tolerance, m.Phases()); queue != nil {
		return queue, nil
	}
	queue, err := mapg1.Solve(ctx, m, p.optionsAt(tolerance)...)
	if err != nil {
		return nil, err
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.recent = append(p.recent, solution{s, tolerance, queue})
	return queue, nil
}

// recall returns a remembered queue. If there is none it forgets old ones, to
// make room for one of so many phases.
func (p *Planner) recall(s scenario, tolerance, phases float64) *mapg1.Queue {
	const maxQueues, maxPhases = 32, 2048
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for _, old := range p.recent {
		if old.speed == s.speed && old.tolerance == tolerance && slices.Equal(old.counts, s.counts) {
			return old.queue
		}
		phases += float64(old.queue.Phases())
	}
	for len(p.recent) >= maxQueues || len(p.recent) > 0 && phases > maxPhases {
		phases -= float64(p.recent[0].queue.Phases())
		p.recent = slices.Delete(p.recent, 0, 1)
	}
	return nil
}
