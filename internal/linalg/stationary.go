package linalg

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
)

// Stationary returns the stationary vector of an irreducible n×n generator or
// stochastic matrix, by the elimination of Grassmann, Taksar and Heyman. It
// reads only the entries off the diagonal, and overwrites a. Nothing is
// subtracted, so each entry is accurate relative to itself, down to underflow.
// Every state must lead to state 0; one that state 0 does not lead to gets zero.
func Stationary(n int, a []float64) ([]float64, error) {
	for k := n - 1; k > 0; k-- {
		row := a[k*n:][:k]
		out := floats.Sum(row)
		if !(out > 0 && out <= math.MaxFloat64) {
			return nil, fmt.Errorf("%w: the chain is reducible: state %d does not lead to state 1", qtail.ErrInvalid, k+1)
		}
		a[k*n+k] = out
		first := 0 // skipping zeros makes a banded matrix cheap
		for row[first] == 0 {
			first++
		}
		for j := first; j < k; j++ {
			row[j] /= out
		}
		for i := range k {
			if rate := a[i*n+k]; rate != 0 {
				Axpy(rate, row[first:], a[i*n+first:])
			}
		}
	}

	// Entries after k gather the flow into their states. None before k exceeds
	// one, so weights that span more than the range of float64 cannot overflow.
	pi := make([]float64, n)
	for k := range n {
		switch in, out := pi[k], a[k*n+k]; {
		case k == 0:
			pi[k] = 1
		case in > out:
			floats.Scale(out/in, pi)
			pi[k] = 1
		default:
			pi[k] = in / out
		}
		Axpy(pi[k], a[k*n+k+1:(k+1)*n], pi[k+1:])
	}
	floats.Scale(1/floats.Sum(pi), pi)
	return pi, nil
}
