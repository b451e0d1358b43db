// Audit checks that the error estimates of package mapg1 hold. It draws random
// models and compares their tails with the Galerkin solution of the workload
// equation, which uses no transform.
//
//	go run ./internal/audit -models 2000 -seed 1
//
// It prints each finding with the flags that repeat it, then a summary. The exit
// status is 1 if an estimate was understated or a valid model caused an error.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"

	"github.com/qtail/qtail/internal/run/parallel"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

// settings say which models are drawn and what is asked of them.
type settings struct {
	seed          uint64
	first, models int
	phases        int
	tolerance     float64
	verbose       bool
}

func main() {
	var s settings
	flag.Uint64Var(&s.seed, "seed", 1, "seed of the random models")
	flag.IntVar(&s.first, "first", 0, "number of the first model")
	flag.IntVar(&s.models, "models", 200, "how many models")
	flag.IntVar(&s.phases, "phases", 40, "most phases of a model; nine in ten have at most a quarter of this")
	flag.Float64Var(&s.tolerance, "tolerance", mapg1.DefaultTolerance, "relative error asked of mapg1")
	flag.BoolVar(&s.verbose, "v", false, "print every model and point")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, s, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "audit:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, s settings, out io.Writer) error {
	if s.first < 0 || s.models < 1 || s.phases < 1 || !(s.tolerance > 0 && s.tolerance < 1) {
		return errors.New("need -first ≥ 0, -models ≥ 1, -phases ≥ 1 and a -tolerance between 0 and 1")
	}
	var (
		mutex sync.Mutex
		total tally
	)
	err := parallel.For(ctx, s.models, func(_, i int) {
		model, points, err := s.audit(ctx, s.first+i)
		if ctx.Err() != nil {
			return
		}
		mutex.Lock()
		defer mutex.Unlock()
		total.models++
		repeat := fmt.Sprintf("-seed %d -phases %d -tolerance %g -first %d -models 1 -v", s.seed, s.phases, s.tolerance, s.first+i)
		if s.verbose && err == nil {
			err = modelfile.Draft{Comment: repeat, Model: model}.WriteYAML(out)
		}
		if err != nil {
			total.failures++
			fmt.Fprintf(out, "FAILED: %v\n\t%s\n", err, repeat)
		}
		for _, p := range points {
			if finding := total.add(p); finding != "" {
				fmt.Fprintf(out, "%s: %v\n\t%s\n", finding, p, repeat)
			} else if s.verbose {
				fmt.Fprintf(out, "# %v\n", p)
			}
		}
	})
	total.write(out)
	if err == nil && total.understated+total.failures > 0 {
		err = fmt.Errorf("%d estimates understated, %d failures", total.understated, total.failures)
	}
	return err
}
