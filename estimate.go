package qtail

import "github.com/qtail/qtail/internal/units"

// Estimate is a computed number with a bound on its absolute error: the true
// value lies in [Value−Error, Value+Error].
type Estimate struct {
	Value float64
	Error float64
}

// String prints the digits that the bound supports, and a bound that is rounded
// up and takes in their rounding.
func (e Estimate) String() string {
	value, bound := units.FormatBounded(e.Value, e.Error, 17)
	return value + " ± " + bound
}
