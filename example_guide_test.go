package qtail_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/measure"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example_modelFile() {
	ctx := context.Background()
	file, err := modelfile.Load("examples/models/packets.yaml", modelfile.Overrides{})
	check(err)
	model, err := file.Queue()
	check(err)
	queue, err := mapg1.Solve(ctx, model)
	check(err)
	p999, err := queue.Waiting().Quantile(ctx, 0.999)
	check(err)

	buffer, err := file.Units.Time("512kB") // the time that the link takes to send that
	check(err)
	finite, err := mapg1.NewFinite(model)
	check(err)
	limited, err := finite.Buffer(buffer)
	check(err)
	loss, err := limited.Loss(ctx)
	check(err)
	fmt.Printf("p99.9 is %.1f µs, and the loss %.3g\n", 1e6*p999.Value, loss.Value)
	// Output: p99.9 is 89.1 µs, and the loss 1.16e-06
}

func Example_decision() {
	ctx := context.Background()
	file, err := modelfile.Load("examples/models/packets.yaml", modelfile.Overrides{})
	check(err)
	model, err := file.Queue()
	check(err)
	planner, err := admission.NewPlanner(model)
	check(err)
	decision, err := planner.Admit(ctx, 0, admission.Question{
		Target: admission.Target{Measure: admission.Waiting, Level: 0.001, Probability: 1e-6},
	})
	check(err)
	fmt.Println(decision.Answer.Count, "hosts fit, by the method", decision.By)
	// Output: 47 hosts fit, by the method exact
}

func Example_approximate() {
	ctx := context.Background()
	requests, err := arrival.Poisson(2.8)
	check(err)
	service, err := dist.NewLognormal(0, 0.5)
	check(err)
	model := mapg1.Model{Classes: []mapg1.Class{{Source: requests, Count: 1}}, Service: service, Servers: 4}
	queue, err := measure.New(model, &measure.Options{Approximate: true})
	check(err)
	tails, err := queue.Tails(ctx, sim.Query{Measure: sim.Waiting, At: []float64{0}})
	check(err)
	fmt.Printf("about %.0f%% wait; approximate: %t\n", 10*math.Round(10*tails[0].Value), tails[0].Approximate)
	// Output: about 60% wait; approximate: true
}
