package sim_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/sim"
)

// Importance sampling finds a probability of the M/M/1 queue that plain
// simulation would never see.
func Example() {
	source, err := arrival.Poisson(0.5)
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.NewExponential(1)
	if err != nil {
		log.Fatal(err)
	}
	model := mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: 1}}, Service: service}
	opts := &sim.Options{Events: 20_000, Confidence: 0.999}
	tail, err := sim.RareTail(context.Background(), model, sim.Query{At: []float64{50}}, opts)
	if err != nil {
		log.Fatal(err)
	}
	exact := 0.5 * math.Exp(-25)
	fmt.Printf("%.0e, and the interval covers %.3g: %v\n", tail[0].Value, exact, tail[0].Covers(exact))
	// Output: 7e-12, and the interval covers 6.94e-12: true
}

// ApproximateInverse sizes a buffer, here for a loss of 1.4 in a million.
func ExampleApproximateInverse() {
	source, err := arrival.Poisson(0.5)
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.NewExponential(1)
	if err != nil {
		log.Fatal(err)
	}
	model := mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: 1}}, Service: service}
	capacity, err := sim.ApproximateInverse(context.Background(), model, sim.Query{Measure: sim.Lost, Limit: sim.Capacity}, 1.4e-6, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(capacity.High, "customers, by", capacity.Method)
	// Output: 19 customers, by importance sampling
}

func ExampleReplay() {
	waits, err := sim.Replay(context.Background(), []float64{0, 1, 1.5, 9}, []float64{2, 2, 2, 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(waits.Mean(), waits.Quantile(1), waits.Tail(0))
	// Output: 0.875 2.5 0.5
}
