package admission

import (
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// Measure is the quantity that a target limits, over the customers of all classes.
type Measure int

const (
	// Waiting is the time from arrival to the start of service.
	Waiting Measure = iota
	// Workload is the work in the system at an arbitrary time.
	Workload
	// Sojourn is the waiting time plus the service time.
	Sojourn
	// Loss is the fraction of customers that a finite buffer turns away.
	Loss
)

// of returns the distribution of a measure other than Loss.
func (m Measure) of(q *mapg1.Queue) *mapg1.Distribution {
	switch m {
	case Workload:
		return q.Workload()
	case Sojourn:
		return q.Sojourn()
	}
	return q.Waiting()
}

// Target asks that P(Measure > Level) ≤ Probability. With the measure Loss it
// asks that a system with room for Level customers, the one in service included,
// lose at most that fraction.
type Target struct {
	Measure     Measure
	Level       float64
	Probability float64
}

func (t Target) validate() error {
	switch {
	case t.Measure < Waiting || t.Measure > Loss:
		return fmt.Errorf("%w: unknown measure %d", qtail.ErrInvalid, int(t.Measure))
	case !(t.Probability > 0 && t.Probability < 1):
		return fmt.Errorf("%w: the target probability %g is not between 0 and 1", qtail.ErrInvalid, t.Probability)
	case !(t.Level >= 0) || math.IsInf(t.Level, 1):
		return fmt.Errorf("%w: the target level %g is not a finite number of zero or more", qtail.ErrInvalid, t.Level)
	case t.Measure == Loss && (t.Level < 1 || t.Level > MaxCount || t.Level != math.Floor(t.Level)):
		return fmt.Errorf("%w: the capacity %g is not a whole number from 1 to %d", qtail.ErrInvalid, t.Level, MaxCount)
	}
	return nil
}

// decayRate returns the η at which exp(−η·Level) is the target probability.
func (t Target) decayRate() float64 { return -math.Log(t.Probability) / math.Abs(t.Level) }
