package inversion_test

import (
	"context"
	"fmt"
	"log"

	"github.com/qtail/qtail/inversion"
)

// The waiting time of the M/M/1 queue with load 0.8 and unit mean service has
// the tail 0.8·exp(−0.2x). Shifting to its pole keeps six digits at any depth.
func ExampleInvert() {
	tail := func(s complex128) complex128 { return 0.8 / (s + 0.2) }
	for _, x := range []float64{0, 10, 1000} {
		p, err := inversion.Invert(context.Background(), tail, x, &inversion.Options{Shift: -0.2})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("P(W > %g) = %.6g\n", x, p.Value)
	}
	// Output:
	// P(W > 0) = 0.8
	// P(W > 10) = 0.108268
	// P(W > 1000) = 1.10712e-87
}
