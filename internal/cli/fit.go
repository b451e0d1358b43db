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
	out, against             string
	law                      *string
	waitPlot, dispersionPlot string
	servers                  string
	loads                    []string
	json                     bool
}

func newFitCommand() *cobra.Command {
	f := &fitCommand{}
	cmd := &cobra.Command{
		Use:   "fit TRACE",
		Short: "Fit sources to a trace of arrivals",
		Long: `Fit sources to measured arrivals, and write them as a model file.

TRACE holds gaps, timestamps or counts, as a log, CSV, JSON or a packet capture,
compressed or not; "-" is standard input. The model goes to standard output.
A report on standard error sets the model's waits beside those of a replay of
the trace, and says if the fit is poor.`,
		Example: `  qtail fit requests.csv -o model.yaml --plot waits.png
  qtail solve model.yaml --service 50ms --at 1s

  qtail fit requests.csv --size-column duration -o pool.yaml
  qtail size pool.yaml --for servers --at 2s --target 1% --approximate

  qtail fit capture.pcapng -o packets.yaml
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
	f.law = addChoiceFlag(cmd, "law", "the service law to fit to the sizes; the last three are solved exactly on several servers",
		"closest", "exponential", "phase-type", "deterministic")
	flags.StringVar(&f.servers, "servers", "", "compare the model with a replay on this `number` of servers, or on each of a list or range; a single number goes into the model")
	flags.StringSliceVar(&f.loads, "loads", []string{"0.3", "0.5", "0.7", "0.85"}, "`loads` per server at which to compare the model with a replay")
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
	pools, err := parsePools(f.servers)
	if err = cmp.Or(err, f.checkOutputs(path)); err != nil {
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
	model, err := f.fitModel(cmd, fitted)
	if err != nil {
		return fmt.Errorf("%s: %w", traceName(path), err)
	}
	if len(pools) == 1 {
		model.Servers = pools[0]
	}
	report := fitReport{cmd: cmd, model: model, fitted: fitted, compared: compared}
	if err := f.writeModel(cmd, path, &report); err != nil {
		return err
	}
	if len(pools) > 0 && !cmd.Flags().Changed("loads") && report.hasServiceTimes() {
		loads = nil // each pool has its own
	}
	if err := report.print(pools, loads, f.trace.SizeUnit != "" || fitted.SizeUnit != trace.Unstated); err != nil {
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
				return invalid("%s is the trace, and would be overwritten", traceName(output))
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

func (f *fitCommand) fitModel(cmd *cobra.Command, t *trace.Trace) (model mapg1.Model, err error) {
	family := map[string]func([]float64) (dist.Law, error){
		"exponential": fit.Exponential, "phase-type": fit.PhaseType, "deterministic": fit.Deterministic,
	}[*f.law]
	if t.Sizes == nil && cmd.Flags().Changed("law") {
		return model, invalid("--law needs --size-column")
	}
	if err := t.RequireSeconds("each size"); err != nil && t.SizeUnit != trace.Unstated {
		return model, err
	}
	if model, err = fit.Model(cmd.Context(), t.Times, t.Sizes); err == nil && family != nil {
		model.Service, err = family(t.Sizes)
	}
	return model, err
}

func (f *fitCommand) writeModel(cmd *cobra.Command, path string, r *fitReport) error {
	draft := modelfile.Draft{
		Comment: fmt.Sprintf("Fitted to %s: %s.", traceName(filepath.Base(path)), r.fitted),
		Seconds: r.fitted.Seconds, Model: r.model, ServiceInBytes: r.fitted.SizeUnit == trace.Bytes, Digits: 7,
	}
	write := func(w io.Writer) error { return draft.WriteYAML(w) }
	if f.json || strings.EqualFold(filepath.Ext(f.out), ".json") {
		draft.Seconds = r.fitted.SizeUnit == trace.Bytes // programs get the sources alone, in plain numbers
		write = draft.WriteJSON
	}
	if f.out == "" || f.out == "-" {
		return write(cmd.OutOrStdout())
	}
	return atomicfile.Write(f.out, write)
}
