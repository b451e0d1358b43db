package asymptote_test

import (
	"context"
	"fmt"
	"log"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// paperModel returns the 24 on-off sources of the paper's Section II.
func paperModel() mapg1.Model {
	source, err := arrival.OnOff(436.36, 4363.63, 0.1375)
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.NewErlang(16, 1)
	if err != nil {
		log.Fatal(err)
	}
	return mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: 24}}, Service: service}
}

func Example() {
	alpha, eta, err := asymptote.CrossCheck(context.Background(), paperModel())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("α = %.5e, η = %.7f\n", alpha.Value, eta)
	fmt.Printf("(1.1) at 600: %.2e\n", asymptote.Curve{{Alpha: alpha.Value, Eta: eta}}.Tail(600))
	fmt.Printf("(1.3) at 600: %.2e\n", asymptote.Curve{{Alpha: 1, Eta: eta}}.Tail(600))
	fmt.Println(asymptote.Advise(alpha.Value, 1e-9))
	// Output:
	// α = 1.45278e-05, η = 0.0180859
	// (1.1) at 600: 2.81e-10
	// (1.3) at 600: 1.94e-05
	// the asymptote is only moderately good, and effective bandwidth is poor
}

func ExampleThreeTerm() {
	ctx := context.Background()
	queue, err := mapg1.Solve(ctx, paperModel())
	if err != nil {
		log.Fatal(err)
	}
	curve, err := asymptote.ThreeTerm(ctx, queue.Waiting())
	if err != nil {
		log.Fatal(err)
	}
	for _, term := range curve {
		fmt.Printf("%.4g·exp(−%.4g·x)\n", term.Alpha, term.Eta)
	}
	// Output:
	// 1.453e-05·exp(−0.01809·x)
	// 0.004916·exp(−0.03752·x)
	// 0.4192·exp(−0.748·x)
}

// The true α of the load spread over 99 sources is 1.13e-19.
func ExampleExtrapolate() {
	model, err := asymptote.Rescale(paperModel(), 99)
	if err != nil {
		log.Fatal(err)
	}
	fit, err := asymptote.Extrapolate(context.Background(), model, &asymptote.ExtrapolateOptions{Phases: 25})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("from %d sources: γ = %.3f, α ≈ %.1e\n", fit.Solved[0], fit.Gamma[0], fit.Alpha)
	// Output:
	// from 24 sources: γ = 0.444, α ≈ 5.2e-20
}
