package heavytail_test

import (
	"context"
	"fmt"
	"log"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/heavytail"
)

// Example 1 of Jelenković and Momčilović.
func ExampleModel_Overflow() {
	on, err := dist.NewPareto(1.3, 1)
	if err != nil {
		log.Fatal(err)
	}
	model := heavytail.Model{
		Capacity: 5,
		Classes:  []heavytail.Class{{Count: 10, PeakRate: 2, MeanOff: 1 / 0.012, OnPeriod: on}},
	}
	overflow, err := model.Overflow(context.Background(), 1000)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("full:", overflow.Probability)
	fmt.Println("loss rate:", overflow.LossRate)
	fmt.Println("long on periods needed:", overflow.Likeliest)
	// Output:
	// full: 2.11289e-05 (asymptotic)
	// loss rate: 3.57505e-05 (asymptotic)
	// long on periods needed: [3]
}

func ExampleSessions() {
	duration, err := dist.NewPareto(1.5, 1)
	if err != nil {
		log.Fatal(err)
	}
	sessions := heavytail.Sessions{ArrivalRate: 0.1, PeakRate: 1, Duration: duration, Capacity: 1.2}
	tail, err := sessions.Tail(1000)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(tail)
	_, err = sessions.LossRate(1000)
	fmt.Println(err)
	// Output:
	// 0.00222222 (lower bound)
	// not supported: Jelenković (1999), Theorem 7 needs a capacity, 1.2, no greater than one session's rate, 1
}

// The asymptote of the loss rate beside the exact value.
func ExampleQueue_Solve() {
	arrivals, err := dist.NewLomax(3, 1)
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.NewDeterministic(2)
	if err != nil {
		log.Fatal(err)
	}
	queue := heavytail.Queue{Arrivals: arrivals, Service: service, Lattice: true}
	asymptote, err := queue.LossRate(500)
	if err != nil {
		log.Fatal(err)
	}
	exact, err := queue.Solve(context.Background(), 500)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v, against %.6g\n", asymptote, exact.LossRate.Value)
	// Output:
	// 1.996e-06 (asymptotic), against 1.98514e-06
}

func ExampleFitHyperexponential() {
	on, err := dist.NewPareto(1.5, 1)
	if err != nil {
		log.Fatal(err)
	}
	fit, misfit, err := heavytail.FitHyperexponential(on, 20, 20000, 8)
	if err != nil {
		log.Fatal(err)
	}
	source, err := heavytail.Class{PeakRate: 2, MeanOff: 27, OnPeriod: fit}.MMPP(0.1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("within %.0f%%, %d phases, %.3g packets per unit time\n", 100*misfit, source.Phases(), source.Rate())
	// Output:
	// within 1%, 9 phases, 2 packets per unit time
}
