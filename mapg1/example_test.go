package mapg1_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// The example of Choudhury, Lucantoni and Whitt (1996).
func Example() {
	ctx := context.Background()
	source, err := arrival.OnOff(436.36, 4363.63, 0.1375)
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.NewErlang(16, 1)
	if err != nil {
		log.Fatal(err)
	}
	queue, err := mapg1.Solve(ctx, mapg1.Model{
		Classes: []mapg1.Class{{Source: source, Count: 24}},
		Service: service,
	})
	if err != nil {
		log.Fatal(err)
	}
	p, err := queue.Waiting().Tail(ctx, 600) // p.Error bounds the error of p.Value
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("P(W > 600) = %.5e\n", p.Value)
	// Output: P(W > 600) = 1.00437e-09
}

func ExampleDistribution_InverseTail() {
	ctx := context.Background()
	source, _ := arrival.Poisson(0.9)
	service, _ := dist.NewDeterministic(1)
	queue, err := mapg1.Solve(ctx, mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: 1}}, Service: service})
	if err != nil {
		log.Fatal(err)
	}
	x, err := queue.Waiting().InverseTail(ctx, 1e-9)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("one customer in a billion waits more than %.2f\n", x.Value)
	// Output: one customer in a billion waits more than 99.71
}

func ExampleWithTolerance() {
	ctx := context.Background()
	source, _ := arrival.Poisson(0.5)
	service, _ := dist.NewExponential(1)
	model := mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: 1}}, Service: service}
	queue, err := mapg1.Solve(ctx, model, mapg1.WithTolerance(1e-17))
	if err != nil {
		log.Fatal(err)
	}
	_, err = queue.Waiting().Tail(ctx, 2)
	if short, ok := errors.AsType[*qtail.AccuracyError](err); ok {
		fmt.Printf("out of reach; the best estimate is %.8f\n", short.Best.Value)
	}
	// Output: out of reach; the best estimate is 0.18393972
}
