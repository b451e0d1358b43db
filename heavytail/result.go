package heavytail

import (
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

// Kind says how far a [Result] can be trusted.
type Kind int

// The bounds, like the asymptotes, hold as the buffer or level grows.
const (
	Exact       Kind = iota + 1 // true at every size, up to rounding
	Asymptotic                  // its ratio to the true value tends to one
	LowerBound                  // at most the true value, in the limit
	UpperBound                  // at least the true value, in the limit
	Conjectured                 // proposed without proof
)

// String returns the kind in lower-case words.
func (k Kind) String() string {
	names := [...]string{"exact", "asymptotic", "lower bound", "upper bound", "conjectured"}
	if k < Exact || k > Conjectured {
		return fmt.Sprintf("Kind(%d)", int(k))
	}
	return names[k-Exact]
}

// Result is the value of a published formula. It has no error bound, since the
// theorems do not say how fast their limits are reached, and it is not clamped:
// a probability above one means that the level is far too small.
type Result struct {
	Value  float64
	Log    float64 // the natural logarithm of Value, even where Value underflows
	Kind   Kind
	Source string // the paper and its theorem
	Caveat string // a reason for more than the usual doubt, if there is one

	// Upper is set where no asymptote exists but two bounds do. The result
	// itself is then the lower one.
	Upper *Result
}

// String formats the result as "0.000168 (asymptotic)".
func (r Result) String() string {
	if r.Upper != nil {
		return fmt.Sprintf("%.6g (%v) to %v", r.Value, r.Kind, r.Upper)
	}
	return fmt.Sprintf("%.6g (%v)", r.Value, r.Kind)
}

// The papers, as Source and the errors name them.
const (
	lazar      = "Jelenković and Lazar, "
	makowski   = "Parulekar and Makowski, "
	jelenkovic = "Jelenković (1999), "
	momcilovic = "Jelenković and Momčilović, "
)

// theorem is the name of a published result.
type theorem string

func (t theorem) result(kind Kind, log float64) Result {
	return Result{Value: math.Exp(log), Log: log, Kind: kind, Source: string(t)}
}

// checked is result for a logarithm that a user's law may have spoilt.
func (t theorem) checked(kind Kind, log float64) (Result, error) {
	if math.IsNaN(log) {
		return Result{}, fmt.Errorf("%w: %s: the law's tail could not be integrated", qtail.ErrAccuracy, t)
	}
	return t.result(kind, log), nil
}

// probability is checked for a probability.
func (t theorem) probability(kind Kind, log float64) (Result, error) {
	r, err := t.checked(kind, log)
	if log > 0 {
		r.Caveat = "the formula gives a probability above one: it holds only at far greater sizes"
	}
	return r, err
}

// needs returns the error for a condition of the theorem that fails.
func (t theorem) needs(format string, args ...any) error {
	return fmt.Errorf("%w: %s needs %s", qtail.ErrUnsupported, t, fmt.Sprintf(format, args...))
}

// stable checks the condition that all the queueing theorems share.
func (t theorem) stable(mean, capacity float64) error {
	if mean < capacity*(1-rounding) {
		return nil
	}
	return fmt.Errorf("%w: %s needs a mean input below the capacity, and the load is %.6g",
		qtail.ErrUnstable, t, mean/capacity)
}

// rounding is the relative distance within which two rates count as equal. It is
// derived: some tens of units in the last place, for sums of decimal rates.
const rounding = 1e-14
