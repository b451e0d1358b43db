// Command heavytails redraws the experiments of the four heavy-tail papers, with
// each formula beside a simulation or an exact solution, and the bridge from a
// heavy-tailed source to the exact solver.
//
//	go run ./examples/heavytails -out DIR [-quick] [-only NAME]
//
// It writes NAME.png and NAME.csv for each figure, and prints how the formulas
// compare.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"

	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/cli/progress"
)

type figure struct {
	name string
	draw func(*study) chart.Chart
}

func figures() []figure {
	return []figure{
		{"lazar-one-source", oneSource},
		{"lazar-many-sources", experimentOne},
		{"makowski-two-inputs", twoInputs},
		{"jelenkovic-occupancy", occupancy},
		{"jelenkovic-lattice-loss", latticeLoss},
		{"jelenkovic-sessions-loss", sessionsLoss},
		{"momcilovic-overflow", tenSources},
		{"momcilovic-loss", fiftySources},
		{"bridge-pareto", paretoBridge},
		{"bridge-weibull", weibullBridge},
	}
}

func main() {
	out := flag.String("out", "", "`directory` for the figures")
	quick := flag.Bool("quick", false, "simulate a hundredth as long, for wide intervals in a few seconds")
	only := flag.String("only", "", "draw just the figures whose names contain this `text`")
	flag.Parse()
	if *out == "" || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	effort := 1.0
	if *quick {
		effort = 0.01
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout, *out, *only, effort)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "heavytails:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, w io.Writer, dir, only string, effort float64) error {
	chosen := slices.DeleteFunc(figures(), func(f figure) bool { return !strings.Contains(f.name, only) })
	if len(chosen) == 0 {
		return fmt.Errorf("no figure's name contains %q", only)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	bar := progress.New(os.Stderr, nil)
	for _, f := range chosen {
		s := &study{ctx: ctx, effort: effort, progress: func(done, total int) { bar.Update(f.name, done, total) }}
		c := f.draw(s)
		progress.EraseLine(os.Stderr)
		if s.err != nil {
			return fmt.Errorf("%s: %w", f.name, s.err)
		}
		path := filepath.Join(dir, f.name)
		if err := errors.Join(c.Save(path+".png"), c.Save(path+".csv")); err != nil {
			return err
		}
		fmt.Fprintf(w, "%s.png\n%s", path, &s.notes)
	}
	return nil
}
