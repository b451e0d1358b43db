package sim

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// A problem is a valid query about a model, less the classes that cannot affect
// the answer.
type problem struct {
	Query
	model      mapg1.Model
	servers    int
	preemptive bool
	ranks      []int  // of each class: 0 for the most urgent priority, 1 for the next
	ranked     bool   // whether the order of service is other than that of arrival
	kept       []bool // the classes whose arrivals are simulated
	// Without preemption, the most urgent of the overloaded classes still matter:
	// they take every server that the others leave free.
	backlogged []bool
	order      int // of the moment that stands for the mean
}

func newProblem(m mapg1.Model, q Query) (*problem, error) {
	if err := cmp.Or(m.Validate(), q.check(m)); err != nil {
		return nil, err
	}
	p := &problem{
		Query: q, model: m, servers: max(m.Servers, 1), preemptive: m.Preemption == mapg1.PreemptiveResume,
		ranks: ranksOf(m), kept: slices.Repeat([]bool{true}, len(m.Classes)), order: 1,
	}
	if busy := min(m.Load(), 1) * float64(p.servers); busy > MaxActive {
		return nil, tooLarge("the mean number of busy servers", busy, MaxActive)
	}
	if p.servers == 1 && q.Limit != Capacity && (q.Measure == Workload || q.Measure == Lost) {
		clear(p.ranks) // the work does not depend on the order of service
	}
	if q.Limit == NoLimit {
		if err := p.dropLessUrgent(); err != nil {
			return nil, err
		}
	}
	for i, rank := range p.ranks {
		p.ranked = p.ranked || p.kept[i] && rank > 0 || p.backlogged != nil
	}
	return p, nil
}

func ranksOf(m mapg1.Model) []int {
	ranks := make([]int, len(m.Classes))
	for i, c := range m.Classes {
		ranks[i] = c.Priority
	}
	priorities := slices.Compact(slices.Sorted(slices.Values(ranks)))
	for i, priority := range ranks {
		ranks[i], _ = slices.BinarySearch(priorities, priority)
	}
	return ranks
}

// lastRank returns the rank of the least urgent class that the measure depends on
// under preemption.
func (p *problem) lastRank() (last int) {
	for i, rank := range p.ranks {
		if p.counts(i) || p.Measure == LengthAtArrival {
			last = max(last, rank)
		}
	}
	return last
}

// loadThrough returns the load of the classes up to a rank.
func (p *problem) loadThrough(rank int) float64 { return p.workThrough(rank) / float64(p.servers) }

// workThrough is the same for all servers together.
func (p *problem) workThrough(rank int) (load float64) {
	for i, c := range p.model.Classes {
		if p.ranks[i] <= rank {
			load += float64(c.Count) * c.Source.Rate() * p.model.ServiceOf(i).Moment(1)
		}
	}
	return load
}

// stableRanks returns the number of ranks whose queues have a steady state.
func (p *problem) stableRanks() (stable int) {
	for ranks := slices.Max(p.ranks) + 1; stable < ranks && p.loadThrough(stable) < 1; {
		stable++
	}
	return stable
}

// StableClasses returns the indexes of the classes that have a steady state in an
// infinite buffer: those whose load, with that of all at least as urgent, is below
// one. It returns nil for a model that is not valid.
func StableClasses(m mapg1.Model) (classes []int) {
	if m.Validate() != nil {
		return nil
	}
	p := problem{model: m, servers: max(m.Servers, 1), ranks: ranksOf(m)}
	stable := p.stableRanks()
	for i, rank := range p.ranks {
		if rank < stable {
			classes = append(classes, i)
		}
	}
	return classes
}

// dropLessUrgent leaves out the classes that are preempted or overloaded. It
// fails if a class that counts is overloaded.
func (p *problem) dropLessUrgent() error {
	ranks, last, stable := slices.Max(p.ranks)+1, p.lastRank(), p.stableRanks()
	switch {
	case stable == 0 && p.servers > 1:
		return fmt.Errorf("%w for each server, which takes at least %.0f servers",
			checkStable(p.loadThrough(0)), math.Floor(p.workThrough(0))+1)
	case stable == 0:
		return checkStable(p.loadThrough(0))
	case stable <= last:
		var names []string
		for i, c := range p.model.Classes {
			if p.ranks[i] >= stable {
				names = append(names, className(i, c.Name))
			}
		}
		return fmt.Errorf("%w: the load is %.6g, which leaves no steady state to %s; the more urgent classes have one",
			qtail.ErrUnstable, p.model.Load(), strings.Join(names, ", "))
	case p.preemptive:
		stable = last + 1
	case stable < ranks:
		for _, rank := range p.ranks {
			p.backlogged = append(p.backlogged, rank == stable)
		}
	}
	for i, rank := range p.ranks {
		p.kept[i] = rank < stable
	}
	return nil
}

// at returns the same problem at other points.
func (p *problem) at(points []float64) *problem {
	other := *p
	other.At = points
	return &other
}

// taped reports whether importance sampling must replay its paths.
func (p *problem) taped() bool { return p.Limit != NoLimit || p.inCustomers() }

// ofAdmitted reports whether the measure leaves out the customers that are lost.
func (p *problem) ofAdmitted() bool {
	return p.Limit != NoLimit && p.Measure != Lost && !p.Measure.atRandomTime()
}

// largest returns a value that a finite buffer keeps the measure from exceeding, or
// +Inf.
func (p *problem) largest() float64 {
	longest := 0.0
	for i := range p.model.Classes {
		longest = max(longest, largestValue(p.model.ServiceOf(i)))
	}
	wait, sojourn := p.Buffer, p.Buffer+longest
	switch p.Limit {
	case NoLimit:
		return math.Inf(1)
	case WorkFits:
		sojourn = p.Buffer
	case Capacity:
		if wait = 0; p.Buffer > float64(p.servers) {
			wait = math.Ceil(p.Buffer/float64(p.servers)-1) * longest
		}
		sojourn = wait + longest
	}
	switch {
	case p.Measure == Length && p.Limit == Capacity:
		return p.Buffer
	case p.Measure == LengthAtArrival && p.Limit == Capacity:
		return p.Buffer - 1
	case p.ranked:
	case p.Measure == Waiting:
		return wait
	case p.Measure == Sojourn:
		return sojourn
	case p.Measure == Workload:
		return sojourn * float64(p.servers)
	}
	return math.Inf(1)
}
