package admission

import (
	"fmt"

	"github.com/qtail/qtail"
)

// Method is a way to decide whether a model meets a target.
type Method int

// The methods up to PeakRate are those of the paper's Table I.
const (
	// Exact solves the queue.
	Exact Method = iota
	// Asymptote uses α·exp(−ηx), the paper's (1.1).
	Asymptote
	// ThreeTerm uses the fit (1.5), which may not exist.
	ThreeTerm
	// EffectiveBandwidth uses exp(−ηx), the paper's (1.3).
	EffectiveBandwidth
	// Poisson solves the queue with all sources replaced by Poisson ones.
	Poisson
	// AverageRate ignores the target and asks for a load of at most one.
	AverageRate
	// PeakRate asks the same with every source at its peak rate.
	PeakRate
	// Extrapolated is for models too large to solve. It uses (1.7), with α from
	// [asymptote.Extrapolate] passed through [asymptote.CautiousAlpha].
	Extrapolated
)

// PaperMethods returns the seven methods of Table I.
func PaperMethods() []Method {
	return []Method{Exact, Asymptote, ThreeTerm, EffectiveBandwidth, Poisson, AverageRate, PeakRate}
}

// String returns the method's name, such as "effective bandwidth".
func (m Method) String() string {
	if m < Exact || m > Extrapolated {
		return fmt.Sprintf("Method(%d)", int(m))
	}
	return [...]string{
		"exact", "asymptote", "three term", "effective bandwidth", "Poisson", "average rate", "peak rate", "extrapolated",
	}[m]
}

// byRate reports whether the method looks at rates alone.
func (m Method) byRate() bool { return m == AverageRate || m == PeakRate }

// solvesQueue reports whether the method computes the measure itself.
func (m Method) solvesQueue() bool { return m == Exact || m == Poisson }

// check returns an error unless the method can be applied to a valid target.
func (m Method) check(t Target) error {
	if m < Exact || m > Extrapolated {
		return fmt.Errorf("%w: unknown %v", qtail.ErrInvalid, m)
	}
	if err := t.validate(); err != nil {
		return err
	}
	if t.Measure == Loss && !m.solvesQueue() && !m.byRate() {
		return fmt.Errorf("%w: the %v method approximates tails, not the loss", qtail.ErrUnsupported, m)
	}
	return nil
}
