package mapg1

import (
	"cmp"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/system"
)

// classes validates the model and gives each class its law.
func (m Model) classes() ([]system.Class, error) {
	if len(m.Classes) == 0 {
		return nil, fmt.Errorf("%w: the model has no sources", qtail.ErrInvalid)
	}
	if len(m.Classes) > MaxClasses {
		return nil, fmt.Errorf("%w: the model has %d classes; the limit is %d", qtail.ErrTooLarge, len(m.Classes), MaxClasses)
	}
	switch {
	case m.Servers < 0:
		return nil, fmt.Errorf("%w: the model has %d servers; it must have at least 1", qtail.ErrInvalid, m.Servers)
	case m.Servers > MaxServers:
		return nil, fmt.Errorf("%w: the model has %d servers; the limit is %d", qtail.ErrTooLarge, m.Servers, MaxServers)
	case m.Preemption != NoPreemption && m.Preemption != PreemptiveResume:
		return nil, fmt.Errorf("%w: there is no preemption %d", qtail.ErrInvalid, m.Preemption)
	}
	classes := make([]system.Class, len(m.Classes))
	for i, c := range m.Classes {
		c.Service = m.ServiceOf(i)
		if fault := cmp.Or(c.fault(), m.conflict(i)); fault != "" {
			return nil, fmt.Errorf("%w: %s %s", qtail.ErrInvalid, m.place(i), fault)
		}
		if i == 0 || m.Classes[i].Service != nil || m.Classes[i-1].Service != nil { // the model's law, once
			if err := dist.Check(c.Service); err != nil {
				return nil, fmt.Errorf("%s: %w", m.place(i), err)
			}
		}
		classes[i] = system.Class{Source: c.Source, Count: c.Count, Law: c.Service, Name: c.Name, Priority: c.Priority}
	}
	return classes, nil
}

// place names a class in a message.
func (m Model) place(class int) string {
	if name := m.Classes[class].Name; name != "" {
		return fmt.Sprintf("class %q", name)
	}
	return fmt.Sprintf("Classes[%d]", class)
}

// conflict says how a class contradicts those before it.
func (m Model) conflict(class int) string {
	c := m.Classes[class]
	if (c.Priority == 0) != (m.Classes[0].Priority == 0) {
		return fmt.Sprintf("and %s must both have a priority, or neither", m.place(0))
	}
	marked, mark := c.Source.Marked()
	for i := 0; marked != nil && i < class; i++ {
		switch other, otherMark := m.Classes[i].Source.Marked(); {
		case other != marked:
		case otherMark == mark:
			return fmt.Sprintf("is the same mark as %s", m.place(i))
		case m.Classes[i].Count != c.Count:
			return fmt.Sprintf("shares its phase with %s, so their counts must be equal", m.place(i))
		}
	}
	return ""
}

func (c Class) fault() string {
	switch {
	case c.Source == nil || c.Source.Phases() == 0:
		return "has no source"
	case c.Count < 1:
		return fmt.Sprintf("has a count of %d; it must be at least 1", c.Count)
	case c.Service == nil:
		return "has no service law"
	case c.Priority < 0:
		return fmt.Sprintf("has a priority of %d; it must be at least 1", c.Priority)
	case c.Target == Target{}:
	case !(c.Target.At >= 0) || math.IsInf(c.Target.At, 1):
		return fmt.Sprintf("has a target at %g; that must be finite and not negative", c.Target.At)
	case !(c.Target.Probability > 0 && c.Target.Probability < 1):
		return fmt.Sprintf("has a target with probability %g; it must be above 0 and below 1", c.Target.Probability)
	}
	if mean := c.Service.Moment(1); !(mean > 0) || math.IsInf(mean, 1) {
		return fmt.Sprintf("has a service law with mean %g; it must be positive and finite", mean)
	}
	if rate := c.Service.TailRate(); !(rate >= 0) {
		return fmt.Sprintf("has a service law with tail rate %g; it must not be negative", rate)
	}
	return ""
}
