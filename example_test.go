package qtail_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// Errors are told apart by the value that they wrap.
func Example() {
	source, _ := arrival.Poisson(1.2)
	service, _ := dist.NewExponential(1)
	_, err := mapg1.Solve(context.Background(), mapg1.Model{
		Classes: []mapg1.Class{{Source: source, Count: 1}},
		Service: service,
	})
	if errors.Is(err, qtail.ErrUnstable) {
		fmt.Println(err)
	}
	// Output: unstable queue: the load is 1.2; it must be below 1
}

func ExampleEstimate_String() {
	fmt.Println(qtail.Estimate{Value: 1.00437434e-9, Error: 2e-13})
	// Output: 1.0044e-9 ± 2.3e-13
}
