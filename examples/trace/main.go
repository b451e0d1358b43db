// Trace writes a made-up request log to try qtail fit on: an hour of steady
// traffic with occasional bursts, the same on every run.
//
//	go run ./examples/trace > requests.csv
package main

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"time"
)

func main() {
	if err := write(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func write(to io.Writer) error {
	rates := [2]float64{8, 30}       // requests a second, when calm and in a burst
	endings := [2]float64{0.05, 0.5} // the rates at which those states end
	start := time.Date(2026, time.January, 5, 9, 0, 0, 0, time.UTC)
	r, out := rand.New(rand.NewPCG(1, 1)), bufio.NewWriter(to)
	fmt.Fprintln(out, "time")
	for seconds, state := 0.0, 0; seconds < time.Hour.Seconds(); {
		total := rates[state] + endings[state]
		if seconds += r.ExpFloat64() / total; r.Float64()*total < endings[state] {
			state = 1 - state
			continue
		}
		fmt.Fprintln(out, start.Add(time.Duration(seconds*float64(time.Second))).Format("2006-01-02T15:04:05.000000Z"))
	}
	return out.Flush()
}
