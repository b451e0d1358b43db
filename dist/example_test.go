package dist_test

import (
	"fmt"
	"log"

	"github.com/qtail/qtail/dist"
)

func Example() {
	law, err := dist.NewPareto(1.5, 1)
	if err != nil {
		log.Fatal(err)
	}
	h, _ := law.Transform(0.5 + 2i)
	fmt.Println("moments:", law.Moment(1), law.Moment(2))
	fmt.Printf("P(S > 100) = %.4g, E(S-100)+ = %.4g\n", law.Survival(100), dist.Excess(law, 100))
	fmt.Printf("transform: %.6f\n", h)
	// Output:
	// moments: 3 +Inf
	// P(S > 100) = 0.001, E(S-100)+ = 0.2
	// transform: (-0.243320-0.106087i)
}

// Packet sizes in bytes become service times in microseconds on a 10 Gbit/s link.
func ExampleScale() {
	sizes, err := dist.NewDiscrete([]float64{40, 576, 1500}, []float64{7, 4, 1})
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.Scale(sizes, 8/1e4)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", service.Moment(1))
	// Output: 0.2723
}
