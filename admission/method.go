package admission

import (
	"fmt"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/mapg1"
)

// Method is a way to decide whether a model meets a target.
type Method int

// The methods up to PeakRate are those of the paper's Table I. Asymptote,
// ThreeTerm, EffectiveBandwidth and Extrapolated need independent sources at one
// server that works in order of arrival, and a target on a time.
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
	// Extrapolated uses (1.7), with α from [asymptote.Extrapolate] passed through
	// [asymptote.CautiousAlpha]. It can err on the unsafe side; for a model too
	// large to solve, prefer Simulated.
	Extrapolated
	// Simulated takes a target as met only if a simulation's whole interval, at
	// the level [Confidence], meets it. It takes any model.
	Simulated
	// ErlangC is Poisson with one exponential service time of the mean length:
	// the M/M/c queue of Erlang's formula. It takes no priorities.
	ErlangC
)

var methodNames = [...]string{
	"exact", "asymptote", "three term", "effective bandwidth", "Poisson", "average rate", "peak rate",
	"extrapolated", "simulated", "Erlang C",
}

// PaperMethods returns the seven methods of Table I.
func PaperMethods() []Method {
	return []Method{Exact, Asymptote, ThreeTerm, EffectiveBandwidth, Poisson, AverageRate, PeakRate}
}

// String returns the method's name, such as "effective bandwidth".
func (m Method) String() string {
	if !m.exists() {
		return fmt.Sprintf("Method(%d)", int(m))
	}
	return methodNames[m]
}

func (m Method) exists() bool { return m >= 0 && int(m) < len(methodNames) }

// byRate reports whether the method looks at rates alone.
func (m Method) byRate() bool { return m == AverageRate || m == PeakRate }

// ignoresBursts reports whether the method solves a queue of Poisson sources.
func (m Method) ignoresBursts() bool { return m == Poisson || m == ErlangC }

// solvesQueue reports whether the method computes the measure itself.
func (m Method) solvesQueue() bool { return m == Exact || m.ignoresBursts() }

// byDecayRate reports whether the method takes the tail to be exponential.
func (m Method) byDecayRate() bool { return !m.solvesQueue() && !m.byRate() && m != Simulated }

// check returns an error unless the method can be applied to the model and the measure.
func (m Method) check(model mapg1.Model, measure Measure) error {
	who := fmt.Sprintf("the %v method", m)
	switch {
	case !m.exists():
		return fmt.Errorf("%w: unknown %v", qtail.ErrInvalid, m)
	case m == ErlangC:
		return keys.Refuse(model, who, keys.Servers|keys.Marks)
	case !m.byDecayRate():
		return nil
	case measure.isLoss():
		return fmt.Errorf("%w: %s approximates tails, not the loss", qtail.ErrUnsupported, who)
	}
	return keys.Refuse(model, who, keys.None)
}
