package modelfile_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

// Read a model, and ask about a time that is written with its unit.
func ExampleRead() {
	const text = `
sources: [{poisson: {rate: 500/s}}]
service: {exponential: {mean: 1ms}}`
	file, err := modelfile.Read(strings.NewReader(text), "example", ".", modelfile.Overrides{})
	if err != nil {
		log.Fatal(err)
	}
	model, err := file.Queue()
	if err != nil {
		log.Fatal(err)
	}
	x, err := file.Units.Time("20ms")
	if err != nil {
		log.Fatal(err)
	}
	queue, err := mapg1.Solve(context.Background(), model)
	if err != nil {
		log.Fatal(err)
	}
	p, err := queue.Waiting().Tail(context.Background(), x)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("P(W > %s) = %.4g\n", file.Units.FormatTime(x), p.Value)
	// Output: P(W > 20ms) = 2.27e-05
}

func ExampleFile_With() {
	file, err := modelfile.Load("../examples/models/paper.yaml", modelfile.Overrides{})
	if err != nil {
		log.Fatal(err)
	}
	for _, speed := range []string{"1", "2"} {
		faster, err := file.With(modelfile.Overrides{Counts: []string{"48"}, Speed: speed})
		if err != nil {
			log.Fatal(err)
		}
		model, err := faster.Queue()
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("load %.2f\n", model.Load())
	}
	// Output:
	// load 0.60
	// load 0.30
}

func ExampleDraft() {
	source, err := arrival.OnOff(0.35, 0.65, 50)
	if err != nil {
		log.Fatal(err)
	}
	model := mapg1.Model{Servers: 4, Classes: []mapg1.Class{{Name: "voice", Source: source, Count: 30}}}
	if err := (modelfile.Draft{Model: model, Seconds: true, Digits: 6}).WriteYAML(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// time_unit: s
	// servers: 4
	// sources:
	//   - name: voice
	//     count: 30
	//     on_off: {mean_on: 0.35, mean_off: 0.65, peak_rate: 50}
}
