package kron_test

import (
	"fmt"
	"log"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/kron"
)

func ExampleLump() {
	source, err := arrival.OnOff(436.36, 4363.63, 0.1375)
	if err != nil {
		log.Fatal(err)
	}
	all, err := kron.Lump(source, 24)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d phases, rate %.3f\n", all.Phases(), all.Rate())
	// Output: 25 phases, rate 0.300
}
