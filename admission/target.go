package admission

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// Measure is the quantity that a target limits.
type Measure int

const (
	// Waiting is the time from arrival to the start of service.
	Waiting Measure = iota
	// Workload is the work in the system at an arbitrary time.
	Workload
	// Sojourn is the waiting time plus the service time.
	Sojourn
	// Loss is the fraction of customers that are turned away when the system
	// holds at most so many.
	Loss
	// Timeout is the fraction of customers that are turned away because they
	// find more than so much work, counted in the time that it takes to serve.
	Timeout
	// Overflow is Timeout for a buffer of fixed size, such as so many bytes. The
	// work is counted at the model's own speed, so a faster server empties the
	// same buffer sooner. Only a search for a speed tells the two apart.
	Overflow
)

// isLoss reports whether the measure is a fraction turned away, not a time.
func (m Measure) isLoss() bool { return m >= Loss }

// of returns the distribution of a time, for one class of the queue or for all.
func (m Measure) of(q *mapg1.Queue, class int) (*mapg1.Distribution, error) {
	switch {
	case m == Workload:
		return q.Workload(), nil
	case m == Sojourn && class == allClasses:
		return q.Sojourn(), nil
	case m == Sojourn:
		return q.ClassSojourn(class)
	case class == allClasses:
		return q.Waiting(), nil
	}
	return q.ClassWaiting(class)
}

// Target asks that P(Measure > Level) ≤ Probability, over the customers of all
// classes. With the measure Loss it asks that a system with room for Level
// customers, those in service included, lose at most that fraction. With Timeout
// and Overflow, Level is the buffer of work.
//
// A class's own [mapg1.Target] must hold as well. If a class has one, the zero
// Target asks for nothing more.
type Target struct {
	Measure     Measure
	Level       float64
	Probability float64
}

func (t Target) validate() error {
	switch {
	case t.Measure < Waiting || t.Measure > Overflow:
		return fmt.Errorf("%w: unknown measure %d", qtail.ErrInvalid, int(t.Measure))
	case !(t.Probability > 0 && t.Probability < 1):
		return fmt.Errorf("%w: the target probability %g is not between 0 and 1", qtail.ErrInvalid, t.Probability)
	case !(t.Level >= 0) || math.IsInf(t.Level, 1):
		return fmt.Errorf("%w: the target level %g is not a finite number of zero or more", qtail.ErrInvalid, t.Level)
	case t.Measure == Loss && (t.Level < 1 || t.Level > mapg1.MaxCapacity || t.Level != math.Floor(t.Level)):
		return fmt.Errorf("%w: the capacity %g is not a whole number from 1 to %d", qtail.ErrInvalid, t.Level, mapg1.MaxCapacity)
	case t.Measure.isLoss() && t.Level == 0:
		return fmt.Errorf("%w: the buffer is zero; it must be positive", qtail.ErrInvalid)
	}
	return nil
}

// decayRate returns the η at which exp(−η·Level) is the target probability.
func (t Target) decayRate() float64 { return -math.Log(t.Probability) / math.Abs(t.Level) }

// allClasses, in place of a class's index, stands for the customers of every class.
const allClasses = -1

// A promise is a target for the customers of one class, or of all.
type promise struct {
	Target
	class int
}

// promiseOf returns the promise of a target to the class of this name, or to all
// if the name is empty.
func (p *Planner) promiseOf(t Target, name string) (promise, error) {
	if err := t.validate(); err != nil || name == "" {
		return promise{t, allClasses}, err
	}
	if t.Measure == Workload || t.Measure == Loss {
		return promise{}, fmt.Errorf("%w: the workload, and the loss at a capacity in customers, are those of all classes together, not of class %q",
			qtail.ErrUnsupported, name)
	}
	for class := range p.model.Classes {
		if p.name(class) == name {
			return promise{t, class}, nil
		}
	}
	return promise{}, fmt.Errorf("%w: there is no class %q", qtail.ErrInvalid, name)
}

// promises returns the question's target, unless it is zero, and the classes' own.
func (p *Planner) promises(q Question) ([]promise, error) {
	var own []promise
	for i, c := range p.model.Classes {
		if c.Target != (mapg1.Target{}) {
			own = append(own, promise{Target{Waiting, c.Target.At, c.Target.Probability}, i})
		}
	}
	slices.SortStableFunc(own, func(a, b promise) int { // the more urgent are the cheaper to judge
		return cmp.Compare(p.model.Classes[a.class].Priority, p.model.Classes[b.class].Priority)
	})
	if q.Target == (Target{}) && own != nil {
		return own, nil
	}
	asked, err := p.promiseOf(q.Target, q.Of)
	return append([]promise{asked}, own...), err
}
