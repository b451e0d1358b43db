package mapg1

import (
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/solver"
	"github.com/qtail/qtail/internal/system"
)

// Limits on a model's size. Later releases may raise them.
const (
	// MaxClasses is the most classes in a model.
	MaxClasses = 1000
	// MaxPhases is the most phases that [Solve] takes when every source is
	// Poisson or a two-state MMPP.
	MaxPhases = solver.MaxModalPhases
	// MaxGeneralPhases is the most phases that [Solve] takes otherwise, and
	// with the [Classic] method.
	MaxGeneralPhases = solver.MaxGeneralPhases
)

// Class is a number of independent, identical sources.
type Class struct {
	Name    string // optional; used in messages
	Source  *arrival.Process
	Count   int      // at least one
	Service dist.Law // nil means the model's
}

// Model is the sources that share a server, and their service times.
type Model struct {
	Classes []Class
	Service dist.Law // for the classes without a law of their own
}

// Validate reports the first fault in the model. It does not ask for a load
// below one, nor for a size that a solver takes.
func (m Model) Validate() error {
	_, err := m.classes()
	return err
}

// Load returns the mean work that arrives in unit time, or NaN if the model is
// not valid.
func (m Model) Load() float64 {
	classes, err := m.classes()
	if err != nil {
		return math.NaN()
	}
	return system.Load(classes)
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

// classes validates the model and gives each class its law.
func (m Model) classes() ([]system.Class, error) {
	if len(m.Classes) == 0 {
		return nil, fmt.Errorf("%w: the model has no sources", qtail.ErrInvalid)
	}
	if len(m.Classes) > MaxClasses {
		return nil, fmt.Errorf("%w: the model has %d classes; the limit is %d", qtail.ErrTooLarge, len(m.Classes), MaxClasses)
	}
	classes := make([]system.Class, len(m.Classes))
	for i, c := range m.Classes {
		if c.Service == nil {
			c.Service = m.Service
		}
		if fault := c.fault(); fault != "" {
			place := fmt.Sprintf("Classes[%d]", i)
			if c.Name != "" {
				place = fmt.Sprintf("class %q", c.Name)
			}
			return nil, fmt.Errorf("%w: %s %s", qtail.ErrInvalid, place, fault)
		}
		classes[i] = system.Class{Source: c.Source, Count: c.Count, Law: c.Service}
	}
	return classes, nil
}

func (c Class) fault() string {
	switch {
	case c.Source == nil || c.Source.Phases() == 0:
		return "has no source"
	case c.Count < 1:
		return fmt.Sprintf("has a count of %d; it must be at least 1", c.Count)
	case c.Service == nil:
		return "has no service law"
	}
	if mean := c.Service.Moment(1); !(mean > 0) || math.IsInf(mean, 1) {
		return fmt.Sprintf("has a service law with mean %g; it must be positive and finite", mean)
	}
	if rate := c.Service.TailRate(); !(rate >= 0) {
		return fmt.Sprintf("has a service law with tail rate %g; it must not be negative", rate)
	}
	return ""
}
