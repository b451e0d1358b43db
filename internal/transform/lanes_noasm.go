//go:build !amd64 || noasm

package transform

const hasLanes = false

// sweepLanes marks no lane as in range, which leaves them all to its twin,
// tridiagonal.solve.
func sweepLanes(*laneSums, tridiagonal, []float64, float64) {}
