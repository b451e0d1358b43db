package qtail

import "fmt"

// Estimate is a computed number with a bound on its absolute error: the true
// value lies in [Value−Error, Value+Error].
type Estimate struct {
	Value float64
	Error float64
}

// String formats the estimate as "1.00437e-09 ± 2e-17".
func (e Estimate) String() string {
	return fmt.Sprintf("%.6g ± %.2g", e.Value, e.Error)
}
