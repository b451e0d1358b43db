package fit_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/qtail/qtail/fit"
)

func Example() {
	// Bursts of about ten requests, 0.1 s apart, with pauses of about 5 s.
	r := rand.New(rand.NewPCG(1, 2))
	times := make([]float64, 50000)
	for i := 1; i < len(times); i++ {
		mean := 0.1
		if r.IntN(10) == 0 {
			mean = 5
		}
		times[i] = times[i-1] + mean*r.ExpFloat64()
	}

	ctx := context.Background()
	model, err := fit.Model(ctx, times, nil)
	if err != nil {
		log.Fatal(err)
	}
	report, err := fit.Check(ctx, model, times, nil, []float64{0.75})
	if err != nil {
		log.Fatal(err)
	}
	for _, w := range report.Waits {
		fmt.Printf("%g quantile: replay %.0f s, model %.0f s, Poisson %.0f s\n", w.Level, w.Trace, w.Model.Value, w.Poisson.Value)
	}
	// Output:
	// 0.9 quantile: replay 27 s, model 25 s, Poisson 2 s
	// 0.99 quantile: replay 49 s, model 51 s, Poisson 3 s
}

func ExampleService() {
	law, err := fit.Service([]float64{64, 1500, 64, 64})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(law.Moment(1), law.Survival(64))
	// Output: 423 0.25
}
