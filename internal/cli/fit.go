package cli

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/fit"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/files/atomicfile"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/trace"
)

// fitCommand holds the flags of qtail fit.
type fitCommand struct {
	trace                    traceFlags
	out, against, sizeUnit   string
	waitPlot, dispersionPlot string
	loads                    []string
	json                     bool
}

func newFitCommand() *cobra.Command {
	f := &fitCommand{}
	cmd := &cobra.Command{
		Use:   "fit TRACE",
		Short: "Fit sources to a trace of arrivals",
		Long: `Fit sources to measured arrivals, and write them as a model file.

TRACE holds gaps or timestamps (numbers or dates) as text, CSV, TSV or JSON
Lines, compressed with gzip or not; "-" is standard input. The model goes to
standard output. A report on standard error sets the model's waits beside those
of a replay of the trace, and says if the fit is poor.`,
		Example: `  qtail fit requests.csv -o model.yaml --plot waits.png
  qtail solve model.yaml --service 50ms --at 1s

  qtail fit packets.txt --time-unit s --size-column 2 --size-unit B -o packets.yaml
  qtail fit monday.csv --against tuesday.csv --loads 0.4,0.8`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return invalid("give one trace file, or - for standard input; see '%s --help'", cmd.CommandPath())
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	f.trace.register(cmd)
	flags := cmd.Flags()
	flags.StringVarP(&f.out, "out", "o", "", "write the model to this `file` instead of standard output")
	flags.BoolVar(&f.json, "json", false, "write the model as JSON instead of YAML")
	flags.StringVar(&f.sizeUnit, "size-unit", "", "what a size of 1 is: a `size` such as B or bit, or a service time such as 20ms (default: one unit of time)")
	flags.StringSliceVar(&f.loads, "loads", []string{"0.3", "0.5", "0.7", "0.85"}, "`loads` at which to compare the model with a replay")
	flags.StringVar(&f.against, "against", "", "compare the model with this other `trace`, read with the same flags")
	flags.StringVar(&f.waitPlot, "plot", "", "draw waits against the load to this `file` (.png, .svg, .pdf or .csv)")
	flags.StringVar(&f.dispersionPlot, "plot-dispersion", "", "draw the index of dispersion to this `file`")
	return cmd
}

func (f *fitCommand) run(cmd *cobra.Command, path string) error {
	loads, err := parseList("--loads", f.loads, units.ParseProbability)
	if err != nil {
		return err
	}
	if err := f.checkOutputs(path); err != nil {
		return err
	}
	sizeUnit, err := f.parseSizeUnit()
	if err != nil {
		return err
	}
	fitted, err := f.trace.read(cmd, path)
	if err != nil {
		return err
	}
	compared := fitted
	if f.against != "" {
		if compared, err = f.trace.read(cmd, f.against); err != nil {
			return err
		}
	}
	model, err := fitModel(cmd, fitted, sizeUnit)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	report := fitReport{cmd: cmd, model: model, fitted: fitted, compared: compared, inBytes: sizeUnit.Dimension == units.Size}
	if err := f.writeModel(cmd, path, &report); err != nil {
		return err
	}
	if err := report.print(loads, f.against); err != nil {
		return err
	}
	return report.plot(f.waitPlot, f.dispersionPlot)
}

// checkOutputs refuses, before any long work, files that cannot or must not be written.
func (f *fitCommand) checkOutputs(path string) error {
	for i, output := range []string{f.out, f.waitPlot, f.dispersionPlot} {
		if output == "" {
			continue
		}
		if err := chart.CheckPath(output); err != nil && i > 0 {
			return err
		}
		for _, input := range []string{path, f.against} {
			if isSameFile(input, output) {
				return invalid("%s is the trace, and would be overwritten", output)
			}
		}
	}
	return nil
}

func isSameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && first.Mode().IsRegular() && os.SameFile(first, second)
}

// parseSizeUnit returns what a size of one is, in bytes or in the model's time.
func (f *fitCommand) parseSizeUnit() (units.Quantity, error) {
	opts, err := f.trace.options()
	switch {
	case err != nil:
		return units.Quantity{}, err
	case f.sizeUnit == "":
		return units.Quantity{Value: cmp.Or(opts.Unit, 1)}, nil
	case opts.SizeColumn == "":
		return units.Quantity{}, invalid("--size-unit needs --size-column")
	}
	unit, err := parseUnit(f.sizeUnit)
	switch {
	case err != nil || unit.Value <= 0 || unit.Dimension == units.Rate || unit.Dimension == units.BitRate:
		return unit, invalid("--size-unit is a size such as B or a time such as 20ms, not %s", units.Quote(f.sizeUnit))
	case unit.Dimension == units.Size:
		unit.Value /= 8
	case unit.Dimension == units.Plain:
		unit.Value *= cmp.Or(opts.Unit, 1)
	}
	return unit, nil
}

func fitModel(cmd *cobra.Command, t *trace.Trace, sizeUnit units.Quantity) (model mapg1.Model, err error) {
	if sizeUnit.Dimension != units.Plain && !t.Seconds {
		return model, invalid("the sizes have a unit, but the times have none; give --time-unit, such as s")
	}
	if model, err = fit.Model(cmd.Context(), t.Times, t.Sizes); err == nil && t.Sizes != nil {
		model.Service, err = dist.Scale(model.Service, sizeUnit.Value)
	}
	return model, err
}

func (f *fitCommand) writeModel(cmd *cobra.Command, path string, r *fitReport) error {
	draft := modelfile.Draft{
		Comment: fmt.Sprintf("Fitted to %s: %s.", filepath.Base(path), describeTrace(r.fitted)),
		Seconds: r.fitted.Seconds, Model: r.model, ServiceInBytes: r.inBytes, Digits: 7,
	}
	write := func(w io.Writer) error { return draft.WriteYAML(w) }
	if f.json || strings.EqualFold(filepath.Ext(f.out), ".json") {
		draft.Seconds = r.inBytes // programs get the sources alone, in plain numbers
		write = draft.WriteJSON
	}
	if f.out == "" || f.out == "-" {
		return write(cmd.OutOrStdout())
	}
	return atomicfile.Write(f.out, write)
}
