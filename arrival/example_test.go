package arrival_test

import (
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
)

// The source of Choudhury, Lucantoni and Whitt (1996) sends 60 cells in a mean
// on period.
func ExampleOnOff() {
	source, err := arrival.OnOff(436.36, 4363.63, 0.1375)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("rate %.4f, SCV %.1f\n", source.Rate(), source.SCV())
	for _, t := range []float64{10, 1000, math.Inf(1)} {
		fmt.Printf("dispersion at %v: %.1f\n", t, source.Dispersion(t))
	}
	// Output:
	// rate 0.0125, SCV 100.2
	// dispersion at 10: 2.2
	// dispersion at 1000: 64.0
	// dispersion at +Inf: 100.2
}

func ExampleMAP() {
	d0 := mat.NewDense(2, 2, []float64{-3, 1, 0, -0.6})
	d1 := mat.NewDense(2, 2, []float64{2, 0, 0.1, 0.4})
	_, err := arrival.MAP(d0, d1)
	fmt.Println(err)
	// Output:
	// invalid input: row 2 of D0 has -0.6 on the diagonal, but the other rates out of that phase call for -0.5
}
