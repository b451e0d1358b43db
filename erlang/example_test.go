package erlang_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/erlang"
)

// One source that overloads the server while it is on, in phase 1.
func ExampleSolve() {
	source, err := arrival.OnOff(10, 40, 1.5)
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.NewErlang(16, 1)
	if err != nil {
		log.Fatal(err)
	}
	solution, err := erlang.Solve(context.Background(), source, service)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("G = %.4f\n", mat.Formatted(solution.G, mat.Prefix("    ")))
	fmt.Printf("P(empty, off) = %.6f\n", solution.Empty[0].Value)
	fmt.Printf("P(empty, on)  = %.6f\n", solution.Empty[1].Value)
	// Output:
	// G = ⎡0.9849  0.0151⎤
	//     ⎣0.6299  0.3701⎦
	// P(empty, off) = 0.683643
	// P(empty, on)  = 0.016357
}
