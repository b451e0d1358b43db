package admission

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// Planner answers questions about one model. It remembers the queues that it
// solved last, so that several methods share the work. It is safe for concurrent use.
type Planner struct {
	model   mapg1.Model // every class has its own Service
	groups  [][]int     // by class, the classes whose counts change with it
	options []mapg1.Option

	mutex  sync.Mutex
	recent []solution // the last used comes last
}

// NewPlanner returns a planner for the model, in which a class may have a Count
// of zero. The model may be unstable, or too large to solve, as it stands. The
// options are passed to the solver.
//
// The classes that are marks of one [arrival.Marked] have one count, so a search
// that changes one changes all.
func NewPlanner(m mapg1.Model, opts ...mapg1.Option) (*Planner, error) {
	m.Classes = slices.Clone(m.Classes)
	groups := sourceGroups(m.Classes)
	present := m
	present.Classes = slices.Clone(m.Classes)
	for i := range m.Classes {
		m.Classes[i].Service = m.ServiceOf(i)
		if !slices.ContainsFunc(groups[i], func(class int) bool { return m.Classes[class].Count != 0 }) {
			present.Classes[i].Count = 1
		}
	}
	if err := present.Validate(); err != nil {
		return nil, err
	}
	return &Planner{model: m, groups: groups, options: slices.Clone(opts)}, nil
}

// check returns an error unless the planner has a model with these classes.
func (p *Planner) check(classes ...int) error {
	if p == nil || len(p.model.Classes) == 0 {
		return fmt.Errorf("%w: there is no model; use NewPlanner or NewController", qtail.ErrInvalid)
	}
	for _, class := range classes {
		if class < 0 || class >= len(p.model.Classes) {
			return fmt.Errorf("%w: class %d is not one of the model's %d", qtail.ErrInvalid, class, len(p.model.Classes))
		}
	}
	return nil
}

// name returns a class's Name or else its position from 1, and "" for allClasses.
func (p *Planner) name(class int) string {
	switch {
	case class == allClasses:
		return ""
	case p.model.Classes[class].Name == "":
		return strconv.Itoa(class + 1)
	}
	return p.model.Classes[class].Name
}

// effort changes the solver's options where it is not zero.
type effort struct {
	tolerance float64
	budget    time.Duration
}

func (p *Planner) optionsAt(e effort) []mapg1.Option {
	options := slices.Clip(p.options)
	if e.tolerance > 0 {
		options = append(options, mapg1.WithTolerance(e.tolerance))
	}
	if e.budget > 0 { // first, so that a budget of the caller's holds
		options = append([]mapg1.Option{mapg1.WithBudget(e.budget)}, options...)
	}
	return options
}

type solution struct {
	scenario
	effort
	queue *mapg1.Queue
}

// solve returns the solved queue of a scenario, whose model is m.
func (p *Planner) solve(ctx context.Context, s scenario, m mapg1.Model, e effort) (*mapg1.Queue, error) {
	if queue := p.recall(s, e, m.Phases()); queue != nil {
		return queue, nil
	}
	queue, err := mapg1.Solve(ctx, m, p.optionsAt(e)...)
	if err != nil {
		return nil, err
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.recent = append(p.recent, solution{s, e, queue})
	return queue, nil
}

// What a planner remembers. The numbers are chosen to bound its memory, and to
// keep the two sides of a boundary for the method that searches next.
const (
	maxQueues      = 32
	maxSmallPhases = 2048    // of all queues together, beyond the last few
	lastFew        = 2       // beside the one being solved
	maxPhases      = 1 << 20 // of all queues together
)

// recall returns a remembered queue. If there is none it forgets old ones, to
// make room for one of so many phases.
func (p *Planner) recall(s scenario, e effort, phases float64) *mapg1.Queue {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for i, old := range p.recent {
		if old.effort == e && old.equals(s) {
			p.recent = append(slices.Delete(p.recent, i, i+1), old)
			return old.queue
		}
		phases += float64(old.queue.Phases())
	}
	for n := len(p.recent); n >= maxQueues || n > lastFew && phases > maxSmallPhases || n > 0 && phases > maxPhases; n-- {
		phases -= float64(p.recent[0].queue.Phases())
		p.recent = slices.Delete(p.recent, 0, 1)
	}
	return nil
}
