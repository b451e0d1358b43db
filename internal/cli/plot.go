package cli

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/cli/progress"
	"github.com/qtail/qtail/internal/run/parallel"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

const mostPlotPoints = 100_000

type plotCommand struct {
	measure    *measureFlags
	out        *[]string
	to, downTo *string
	points     *int
	logX       *bool
	title      *string
}

func newPlotCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plot MODEL [--out FILE]",
		Short: "Draw a queue's tail beside its approximations",
		Long: `Plot draws P(X > x) on a log axis, with those of the paper's approximations that
exist: the asymptote, the three-term fit, effective bandwidth and Poisson arrivals.
The file's extension picks PNG, SVG, PDF or CSV. Without --out it prints the CSV.`,
		Example: `  qtail plot examples/models/paper.yaml --out tail.png --out tail.csv
  qtail plot examples/models/packets.yaml --to 2ms --out tail.svg`,
		Args: modelArgument,
	}
	flags := cmd.Flags()
	p := &plotCommand{
		measure: addMeasureFlags(cmd),
		out:     addOutFlag(cmd, "the `file` to write"),
		to:      flags.String("to", "", "the largest `x` (default where the tail reaches --down-to)"),
		downTo:  flags.String("down-to", "", "the least `probability` shown (default 1e-10, or 1e-6 for a heavy tail)"),
		points:  flags.Int("points", 101, "the number of points on each curve"),
		logX:    flags.Bool("log-x", false, "make the x axis logarithmic too (default for a heavy tail)"),
		title:   flags.String("title", "", "the `text` above the plot (default the model's file name)"),
	}
	cmd.RunE = p.run
	return cmd
}

func addOutFlag(cmd *cobra.Command, usage string) *[]string {
	out := cmd.Flags().StringArrayP("out", "o", nil, usage+": .png, .svg, .pdf or .csv; may be repeated")
	_ = cmd.MarkFlagFilename("out", "png", "svg", "pdf", "csv")
	return out
}

// checkCharts finds, before any long work, the paths that cannot be written.
func checkCharts(paths []string) error {
	for _, path := range paths {
		if err := chart.CheckPath(path); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
		if _, err := os.Stat(filepath.Dir(path)); err != nil {
			return invalid("--out: there is no folder %s", filepath.Dir(path))
		}
	}
	return nil
}

func (p *plotCommand) run(cmd *cobra.Command, args []string) error {
	if *p.points < 2 || *p.points > mostPlotPoints {
		return invalid("--points must be from 2 to %d", mostPlotPoints)
	}
	if err := checkCharts(*p.out); err != nil {
		return err
	}
	file, model, err := p.measure.model.loadQueue(cmd, args[0])
	if err != nil {
		return err
	}
	drawing, end, err := p.axes(cmd, file, model)
	if err != nil {
		return err
	}
	_, law, err := p.measure.solve(cmd, file, model)
	if err != nil {
		return err
	}
	if end == 0 {
		// The end of an axis needs no accuracy.
		found := newOutcome(law.InverseTail(cmd.Context(), drawing.YMin))
		if end = found.Value; math.IsNaN(end) {
			return fmt.Errorf("the end of the x axis, which --to can give: %w", found.err)
		}
		if end == 0 {
			return invalid("the whole tail is below %s; lower --down-to", formatNumber(drawing.YMin))
		}
		end = units.RoundUp(end, 2)
	}
	xs := p.grid(model, end, drawing.LogX)

	tails, err := tailsAt(cmd, law, xs)
	if err != nil {
		return err
	}
	var short shortfalls
	exact, missed := splitByAccuracy(xs, tails, &short)
	drawing.Series = append([]chart.Series{exact}, p.approximations(cmd, file, model, law, xs)...)
	if short.first != nil {
		drawing.Series = append(drawing.Series, missed)
	}
	if last := tails[len(tails)-1].Value; *p.downTo == "" && *p.to != "" && last > 0 {
		drawing.YMin = math.Pow10(int(math.Floor(math.Log10(last))) - 1)
	}
	if err := cmd.Context().Err(); err != nil {
		return err
	}
	return short.after(p.write(cmd, drawing, p.measure.dimension(file.Units), end))
}

// axes returns the chart without its curves, and the value of --to or zero.
func (p *plotCommand) axes(cmd *cobra.Command, file *modelfile.File, model mapg1.Model) (c chart.Chart, end float64, err error) {
	c = chart.Chart{Title: *p.title, YLabel: "P(" + p.measure.symbol() + " > x)", LogX: *p.logX, LogY: true, YMin: 1e-10, YMax: 1}
	if !cmd.Flags().Changed("title") {
		c.Title = filepath.Base(file.Name)
		if *p.measure.class != "" {
			c.Title += ", class " + *p.measure.class
		}
	}
	if _, err := asymptote.DecayRate(model); errors.Is(err, qtail.ErrUndefined) {
		c.YMin, c.LogX = 1e-6, c.LogX || !cmd.Flags().Changed("log-x")
	}
	if *p.downTo != "" {
		if c.YMin, err = parseFlag("--down-to", *p.downTo, units.ParseProbability); err != nil {
			return c, 0, err
		}
	}
	if *p.to != "" {
		if end, err = parseFlag("--to", *p.to, p.measure.parser(file.Units)); err == nil && end == 0 {
			err = invalid("--to must be positive")
		}
		return c, end, err
	}
	return c, 0, nil
}

// grid crowds the points towards zero, where the tail of bursty sources has its
// knee. A logarithmic axis starts at one customer or a tenth of a mean service
// time, and spans two decades or more.
func (p *plotCommand) grid(model mapg1.Model, end float64, logarithmic bool) []float64 {
	start := 1.0
	if !p.measure.isLength() {
		arrivals := 0.0
		for _, c := range model.Classes {
			arrivals += float64(c.Count) * c.Source.Rate()
		}
		start = model.Load() / arrivals / 10
	}
	xs := make([]float64, *p.points)
	for i := range xs {
		share := float64(i) / float64(len(xs)-1)
		x := end * share * share
		if logarithmic {
			x = end * math.Pow(min(start/end, 0.01), 1-share)
		}
		if xs[i] = units.Round(x, 12); p.measure.isLength() {
			xs[i] = math.Round(x)
		}
	}
	return slices.Compact(xs)
}

// tailsAt computes the tail at every point. Only accuracy may fall short.
func tailsAt(cmd *cobra.Command, law distribution, xs []float64) ([]outcome, error) {
	tails, bar := make([]outcome, len(xs)), newProgress(cmd)
	var done atomic.Int64
	err := parallel.For(cmd.Context(), len(xs), func(_, i int) {
		tails[i] = newOutcome(law.Tail(cmd.Context(), xs[i]))
		bar.Update("points", int(done.Add(1)), len(xs))
	})
	for _, tail := range tails {
		if err == nil && !errors.Is(tail.err, qtail.ErrAccuracy) {
			err = tail.err
		}
	}
	return tails, err
}

// splitByAccuracy returns the exact curve, with gaps, and the points that missed.
func splitByAccuracy(xs []float64, tails []outcome, short *shortfalls) (exact, missed chart.Series) {
	add := func(s *chart.Series, x float64, e qtail.Estimate) {
		s.X, s.Y = append(s.X, x), append(s.Y, e.Value)
		s.Low, s.High = append(s.Low, e.Value-e.Error), append(s.High, e.Value+e.Error)
	}
	exact, missed = chart.Series{Name: "exact"}, chart.Series{Name: "accuracy not reached", Points: true}
	for i, tail := range tails {
		if tail.err != nil {
			_ = short.note(tail.err) // tailsAt has returned any other error
			add(&missed, xs[i], tail.Estimate)
			tail.Estimate = qtail.Estimate{Value: math.NaN()}
		}
		add(&exact, xs[i], tail.Estimate)
	}
	return exact, missed
}

// approximations returns the curves that exist. None of them can fail the command.
func (p *plotCommand) approximations(cmd *cobra.Command, file *modelfile.File, model mapg1.Model, law distribution, xs []float64) []chart.Series {
	var curves []chart.Series
	add := func(name string, err error, y func(i int) float64) {
		if warnOfSide(cmd, "the "+name+" curve", err); err != nil {
			return
		}
		series := chart.Series{Name: name, X: xs, Y: make([]float64, len(xs))}
		for i := range xs {
			series.Y[i] = y(i)
		}
		curves = append(curves, series)
	}
	addCurve := func(name string, err error, c asymptote.Curve) {
		add(name, err, func(i int) float64 { return c.Tail(xs[i]) })
	}

	alpha, decay, err := law.Asymptote(cmd.Context())
	if p.measure.isLength() {
		decay = -math.Log(decay)
	}
	addCurve("asymptote", err, asymptote.Curve{{Alpha: alpha.Value, Eta: decay}})
	if time, ok := law.(*mapg1.Distribution); ok {
		fit, err := asymptote.ThreeTerm(cmd.Context(), time)
		addCurve("three term", err, fit)
		eta, err := asymptote.DecayRate(model)
		addCurve("effective bandwidth", err, asymptote.Curve{{Alpha: 1, Eta: eta}})
	}
	tails, err := p.poissonTails(cmd, file, model, xs)
	add("Poisson", err, func(i int) float64 {
		value, _ := tails[i].numbers()
		return float64(value)
	})
	return curves
}

func (p *plotCommand) poissonTails(cmd *cobra.Command, file *modelfile.File, model mapg1.Model, xs []float64) ([]outcome, error) {
	poisson, err := asymptote.Poisson(model)
	if err != nil {
		return nil, err
	}
	_, law, err := p.measure.solve(cmd, file, poisson)
	if err != nil {
		return nil, err
	}
	return tailsAt(cmd, law, xs)
}

// write saves the chart. Pictures show x in a convenient unit; CSV keeps seconds.
func (p *plotCommand) write(cmd *cobra.Command, data chart.Chart, d units.Dimension, end float64) error {
	if len(*p.out) == 0 {
		progress.EraseLine(cmd.ErrOrStderr())
		return data.WriteCSV(cmd.OutOrStdout())
	}
	display := units.DisplayFor(end, d)
	picture := data
	picture.XLabel = "x"
	if display.Name != "" {
		picture.XLabel = "x (" + display.Name + ")"
	}
	picture.Series = slices.Clone(data.Series)
	for i, s := range picture.Series {
		picture.Series[i].X = floats.ScaleTo(make([]float64, len(s.X)), 1/display.Size, s.X)
	}
	defer progress.EraseLine(cmd.ErrOrStderr())
	for _, path := range *p.out {
		c := picture
		if strings.EqualFold(filepath.Ext(path), ".csv") {
			c = data
		}
		if err := c.Save(path); err != nil {
			return err
		}
	}
	return nil
}
