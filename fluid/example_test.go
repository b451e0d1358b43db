package fluid_test

import (
	"context"
	"fmt"
	"log"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/fluid"
)

// The model of Anick, Mitra and Sondhi: 100 sources that are on for 1 and off for 2.5.
func Example() {
	ctx := context.Background()
	on, _ := dist.NewExponential(1)
	source, _ := fluid.OnOff(1, 2.5, on)
	model := fluid.Model{Capacity: 40.5, Classes: []fluid.Class{{Count: 100, Source: source}}}

	queue, err := fluid.Solve(ctx, model)
	if err != nil {
		log.Fatal(err)
	}
	tail, _ := queue.Content().Tail(ctx, 5)
	buffer, _ := queue.Content().InverseTail(ctx, 1e-7)
	fmt.Printf("P(Q > 5) = %.5g, and P(Q > %.4f) = 1e-7\n", tail.Value, buffer.Value)
	// Output: P(Q > 5) = 1.6859e-05, and P(Q > 11.4903) = 1e-7
}
