package admission

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/sim"
)

// Confidence is the level of the intervals on which the method Simulated decides.
const Confidence = 0.999

// The effort of a simulated search. The numbers are chosen, not derived.
const (
	// A probability this near the target, relatively, counts as missing it. The
	// search starts coarse, which mostly places the answer well enough.
	firstPrecision = 0.15
	lastPrecision  = 0.005
	sharpening     = 3

	searchEvents = sim.DefaultEvents / 2
	probeEvents  = searchEvents / 6
	cheapEvents  = sim.DefaultEvents / 100 // nine times as many take a second or two
)

var errOutOfWork = fmt.Errorf("%w: the simulation has reached its limit of work", qtail.ErrAccuracy)

// simulation is the state of a simulated search.
type simulation struct {
	precision float64
	events    int64 // that are left
	isAtLimit bool  // a probe has run out of work, and so would a finer one
	// isLoose says that the work ran out before the answer, which is safe, was
	// shown to be near the exact one.
	isLoose bool
}

func newSimulation() simulation { return simulation{precision: firstPrecision, events: searchEvents} }

func (s *simulation) canSharpen() bool {
	return s.precision/sharpening >= lastPrecision && s.events > 0 && !s.isAtLimit
}

// isCheap reports whether a higher precision is to be had for little work.
func (s *simulation) isCheap() bool { return s.canSharpen() && searchEvents-s.events < cheapEvents }

// sharpen raises the precision, and reports whether it could.
func (s *simulation) sharpen() bool {
	if !s.canSharpen() {
		return false
	}
	s.precision /= sharpening
	return true
}

// query returns what to simulate for a promise.
func (p promise) query(at scenario) sim.Query {
	q := [...]sim.Query{
		Waiting: {Measure: sim.Waiting}, Workload: {Measure: sim.Workload}, Sojourn: {Measure: sim.Sojourn},
		Loss:     {Measure: sim.Lost, Limit: sim.Capacity},
		Timeout:  {Measure: sim.Lost, Limit: sim.WorkFound},
		Overflow: {Measure: sim.Lost, Limit: sim.WorkFound},
	}[p.Measure]
	if p.class != allClasses {
		q.Classes = []int{at.index(p.class)}
	}
	return q
}

func (s *search) goal() *sim.Goal {
	return &sim.Goal{Seed: s.question.Seed, Confidence: Confidence, Progress: s.question.Progress}
}

// simulate decides on one promise. Where it cannot tell, the promise is not kept.
func (s *search) simulate(ctx context.Context, at scenario, p promise) (finding, error) {
	if s.events <= 0 {
		return finding{}, errOutOfWork
	}
	at, level := p.posed(at)
	m, err := s.modelOf(at, Simulated)
	if err != nil {
		return finding{}, err
	}
	query, goal := p.query(at), s.goal()
	query.At, goal.Precision, goal.Events = []float64{level}, s.precision, probeEvents
	exceeds, r, err := sim.Exceeds(ctx, m, query, p.Probability, goal)
	s.events -= r.Events
	switch _, isShort := errors.AsType[*qtail.AccuracyError](err); {
	case isShort && r.Value == 0: // no scenario would do better than to see nothing
		return finding{}, fmt.Errorf("%w: %s shows the probability to be below %.2g, but not below %g",
			errOutOfWork, r.Method, r.High, p.Probability)
	case isShort:
		s.isAtLimit = true
	case err != nil:
		return finding{}, err
	}
	return finding{promise: p, meets: !exceeds, isUnsure: exceeds && !(r.Low > p.Probability), probability: r.Estimate()}, nil
}

// simulatedBuffer returns the upper end of an interval for the least buffer.
func (s *search) simulatedBuffer(ctx context.Context, at scenario, p promise) (Sized, error) {
	m, err := s.modelOf(at, Simulated)
	if err != nil {
		return Sized{}, err
	}
	r, err := sim.ApproximateInverse(ctx, m, p.query(at), p.Probability, s.goal())
	if _, isShort := errors.AsType[*qtail.AccuracyError](err); isShort && !math.IsInf(r.High, 1) {
		s.isLoose, err = true, nil
	}
	if err != nil {
		return Sized{}, withoutEstimate(err)
	}
	return Sized{Estimate: qtail.Estimate{Value: r.High, Error: r.High - r.Low}}, nil
}
