package mapg1

import (
	"math"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/route/modes"
	"github.com/qtail/qtail/internal/system"
)

// Limits on a model's size. Later releases may raise them.
const (
	// MaxClasses is the most classes in a model.
	MaxClasses = 1000
	// MaxPhases is the most phases that [Solve] takes when every source is
	// Poisson or a two-state MMPP.
	MaxPhases = modes.MaxPhases
	// MaxGeneralPhases is the most phases that [Solve] takes otherwise, and
	// with the [Classic] method.
	MaxGeneralPhases = route.MaxGeneralPhases
	// MaxServers is the most servers in a model.
	MaxServers = 10_000_000
)

// Class is a number of independent, identical sources. Write a Class or a Model
// with field names, since releases add fields.
type Class struct {
	Name    string // optional; used in messages
	Source  *arrival.Process
	Count   int      // at least one
	Service dist.Law // nil means the model's

	// Priority orders the classes: 1 is the most urgent, and equal numbers are
	// served in order of arrival. Either all classes have one, or all have zero.
	Priority int
	// Target is the promise to the class, if it is not zero. It does not change
	// the queue; package admission keeps it.
	Target Target
}

// Target is the promise that P(waiting time > At) ≤ Probability.
type Target struct {
	At          float64
	Probability float64
}

// Preemption says what an arrival does to the service of a less urgent customer.
type Preemption int

const (
	// NoPreemption lets the service end.
	NoPreemption Preemption = iota
	// PreemptiveResume interrupts the service, which later goes on where it
	// stopped. A waiting time is then the time until service first begins.
	PreemptiveResume
)

// Model is the sources that share a queue, and how it serves them.
type Model struct {
	Classes    []Class
	Service    dist.Law // for the classes without a law of their own
	Servers    int      // like servers behind the one queue; zero means one
	Preemption Preemption
}

// ServiceOf returns the service law of Classes[class]: its own, or else the
// model's. It returns nil if there is no such class.
func (m Model) ServiceOf(class int) dist.Law {
	if class < 0 || class >= len(m.Classes) {
		return nil
	}
	if law := m.Classes[class].Service; law != nil {
		return law
	}
	return m.Service
}

// Validate reports the first fault in the model. It does not ask for a load
// below one, nor for a size that a solver takes.
func (m Model) Validate() error {
	_, err := m.classes()
	return err
}

// Load returns the mean work that arrives in unit time for each server, or NaN
// if the model is not valid.
func (m Model) Load() float64 {
	classes, err := m.classes()
	if err != nil {
		return math.NaN()
	}
	return system.Load(classes) / float64(max(m.Servers, 1))
}

// Phases returns the number of phases of the superposed sources, which can be
// past any integer type, or NaN if the model is not valid.
func (m Model) Phases() float64 {
	classes, err := m.classes()
	if err != nil {
		return math.NaN()
	}
	return system.Phases(classes)
}
