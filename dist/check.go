package dist

import (
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

// Limits on the size of a law. Past one, a constructor returns
// [qtail.ErrTooLarge].
const (
	MaxOrder  = 1_000_000 // the order of an Erlang law and the shape of a gamma law
	MaxAtoms  = 65_536    // the values of a discrete law and the branches of a hyperexponential
	MaxPhases = 128       // the phases of a phase-type law
)

// The range of times and rates, which leaves room for products of a few.
const minScale, maxScale = 1e-100, 1e100

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", qtail.ErrInvalid, fmt.Sprintf(format, args...))
}

func tooLarge(what string, size any, limit int) error {
	return fmt.Errorf("%w: %s is %v, and the limit is %d", qtail.ErrTooLarge, what, size, limit)
}

// checkRange requires a value in [low, high], where low is positive.
func checkRange(what string, value, low, high float64) error {
	switch {
	case !(value > 0) || math.IsInf(value, 1):
		return invalid("%s must be positive and finite, not %g", what, value)
	case value < low || value > high:
		return invalid("%s must lie between %g and %g, not %g", what, low, high, value)
	}
	return nil
}

func checkScale(what string, value float64) error {
	return checkRange(what, value, minScale, maxScale)
}

func checkNonNegative(what string, value float64) error {
	if !(value >= 0 && value <= maxScale) {
		return invalid("%s must lie between 0 and %g, not %g", what, maxScale, value)
	}
	return nil
}
