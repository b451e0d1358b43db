package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/sim"
)

const (
	mostPlotPoints = 100_000
	// costlyPoints is the default where each point is a solution of its own.
	costlyPoints = 26
)

const needsSweep = "one point is drawn against a sweep; give --count, --servers, --speed, --load or --buffer a list or a range"

type plotCommand struct {
	measure                *measureFlags
	out, methods           *[]string
	to, downTo, at, target *string
	points                 *int
	logX, eachClass        *bool
	title                  *string
}

func newPlotCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plot MODEL... [--out FILE]",
		Short: "Draw tails and losses, beside their approximations",
		Long: `Plot draws P(X > x) on a log axis, with those of the paper's approximations that
exist. With --measure loss it draws the loss against the buffer, beside the tail of
the unlimited queue. The file's extension picks PNG, SVG, PDF or CSV. Without --out
it prints the CSV.

Several models, --each-class, or a list or range in one of --count, --servers,
--speed, --load and --buffer give a curve for each. With --at, the swept value is
the x axis instead.`,
		Example: `  qtail plot examples/models/paper.yaml --out tail.png --out tail.csv
  qtail plot examples/models/packets.yaml --measure loss --target 1e-6 --out loss.svg
  qtail plot examples/models/packets.yaml --count 30..60:10 --out counts.png
  qtail plot examples/models/packets.yaml --count 30..70 --at 1ms --out sweep.png`,
		Args: func(cmd *cobra.Command, args []string) error { return modelArgument(cmd, args[:min(len(args), 1)]) },
	}
	flags := cmd.Flags()
	p := &plotCommand{
		measure:   addMeasureFlags(cmd, "`name` of the class whose waiting time, sojourn time or loss is meant (default all customers)", "loss", "loss-at-capacity"),
		out:       addOutFlag(cmd, "the `file` to write"),
		methods:   flags.StringSlice("methods", nil, "the `curves` to draw: "+strings.Join(plotMethodNames(), ", ")+" (default all that apply, or exact for an overlay)"),
		to:        flags.String("to", "", "the largest `x` (default where the tail reaches --down-to)"),
		downTo:    flags.String("down-to", "", "the least `probability` shown (default 1e-10, or 1e-6 for a heavy tail)"),
		at:        flags.String("at", "", "draw the probability at this one `x` against the swept value"),
		target:    flags.String("target", "", "draw a line at this `probability`"),
		points:    flags.Int("points", 101, fmt.Sprintf("the number of points on each curve; %d for a loss or with --approximate", costlyPoints)),
		logX:      flags.Bool("log-x", false, "make the x axis logarithmic too (default for a heavy tail)"),
		eachClass: flags.Bool("each-class", false, "draw a curve for each class (default with priorities)"),
		title:     flags.String("title", "", "the `text` above the plot (default the model's file name)"),
	}
	cmd.MarkFlagsMutuallyExclusive("class", "each-class")
	cmd.MarkFlagsMutuallyExclusive("at", "to")
	cmd.MarkFlagsMutuallyExclusive("at", "points")
	cmd.RunE = p.run
	return cmd
}

func (p *plotCommand) run(cmd *cobra.Command, paths []string) error {
	if *p.points < 2 || *p.points > mostPlotPoints {
		return invalid("--points must be from 2 to %d", mostPlotPoints)
	}
	if _, err := p.targetLine(); err != nil {
		return err
	}
	if err := checkCharts(*p.out); err != nil {
		return err
	}
	s, err := p.measure.model.sweep(cmd)
	if err != nil {
		return err
	}
	models, err := p.readModels(cmd, s, paths)
	if err != nil {
		return err
	}
	if file := models[0][0].file; file.Fluid != nil {
		switch {
		case *p.at != "" && s.values == nil:
			return invalid(needsSweep)
		case len(models) > 1 || s.values != nil:
			return p.overlayFluid(cmd, s, models)
		}
		return p.plotFluid(cmd, file)
	}
	cases, err := p.cases(cmd, s, models)
	if err != nil {
		return err
	}
	d := &drawing{plotCommand: p, cmd: cmd, sweep: s, cases: cases}
	if err := d.chooseMethods(); err != nil {
		return err
	}
	if err := d.layOut(paths); err != nil {
		return err
	}
	return d.draw()
}

// A drawing is a plot in the making.
type drawing struct {
	*plotCommand
	cmd     *cobra.Command
	sweep   *sweep
	cases   []*plotCase
	chosen  []plotMethod
	chart   chart.Chart
	xs      []float64
	against bool // the x axis is the sweep's, and xs has one point
	short   shortfalls
}

func (d *drawing) isLoss() bool { return d.measure.quantity().measure == sim.Lost }

// layOut sets the chart's axes and the points.
func (d *drawing) layOut(paths []string) (err error) {
	first, q := d.cases[0], d.measure.quantity()
	d.chart = chart.Chart{Title: *d.title, XLabel: q.words + " x", LogX: *d.logX, LogY: true, YMin: 1e-10, YMax: 1}
	if d.chart.YLabel = "probability that x is exceeded, P(" + q.symbol + " > x)"; d.isLoss() {
		d.chart.XLabel, d.chart.YLabel = q.words, "fraction of "+customerNoun(first.file.Units)+" lost"
	}
	if !d.cmd.Flags().Changed("title") && len(paths) == 1 {
		if d.chart.Title = filepath.Base(first.file.Name); *d.measure.class != "" {
			d.chart.Title += ", class " + *d.measure.class
		}
	}
	_, err = asymptote.DecayRate(first.model)
	heavy := errors.Is(err, qtail.ErrUndefined) && !errors.Is(err, qtail.ErrUnstable)
	if heavy || *d.measure.approximate {
		d.chart.YMin = 1e-6
	}
	if target, _ := d.targetLine(); target > 0 {
		d.chart.YMin = min(d.chart.YMin, decadeBelow(target))
	}
	if *d.downTo != "" {
		if d.chart.YMin, err = parseFlag("--down-to", *d.downTo, units.ParseProbability); err != nil {
			return err
		}
	}
	at, buffers := *d.at, d.sweep.flag == "buffer"
	if d.isLoss() && !buffers && d.sweep.buffer != "" {
		if at != "" || *d.to != "" {
			return invalid("--buffer gives the point of a loss, so it does not go with --at or --to")
		}
		at = d.sweep.buffer
	}
	switch {
	case d.isLoss() && buffers && (at != "" || *d.to != ""):
		return invalid("--buffer gives the points of a loss, so it does not go with --at or --to")
	case d.isLoss() && buffers:
		d.xs, err = parseList("--buffer", d.sweep.values, d.measure.parser(first.file.Units))
	case at != "" && d.sweep.values == nil:
		return invalid(needsSweep)
	case at != "":
		d.against = true
		for _, c := range d.cases { // a size is another time at each speed
			if c.at, err = parseFlag("--at", at, d.measure.parser(c.file.Units)); err != nil {
				return err
			}
		}
		if d.chart.YLabel = fmt.Sprintf("probability of %s over %s", q.words, at); d.isLoss() {
			d.chart.YLabel = fmt.Sprintf("fraction of %s lost at %s", customerNoun(first.file.Units), at)
		}
	default:
		d.chart.LogX = d.chart.LogX || heavy && !d.cmd.Flags().Changed("log-x")
		var end float64
		if end, err = d.end(); err == nil {
			d.xs = d.grid(end)
		}
	}
	return err
}

func decadeBelow(p float64) float64 { return math.Pow10(int(math.Floor(math.Log10(p))) - 1) }

// end returns --to, or else where the last tail reaches the foot of the chart.
func (d *drawing) end() (end float64, err error) {
	if *d.to != "" {
		if end, err = parseFlag("--to", *d.to, d.measure.parser(d.cases[0].file.Units)); err == nil && end == 0 {
			err = invalid("--to must be positive")
		}
		return end, err
	}
	var failure error
	for _, c := range d.cases {
		query := c.query
		if d.isLoss() {
			query = c.unlimited()
		}
		// The end of an axis needs no accuracy.
		found := newReading(c.queue.InverseTail(d.cmd.Context(), query, d.chart.YMin))
		if number(found.Value).known() {
			end = max(end, found.Value)
		} else if failure == nil {
			failure = d.measure.explain(c.file, found.err)
		}
	}
	switch {
	case end > 0:
		return units.RoundUp(end, 2), nil
	case failure != nil && d.isLoss():
		return 0, fmt.Errorf("the end of the x axis, which --to can give: %w", failure)
	}
	return 0, cmp.Or(failure, invalid("the whole tail is below %s; lower --down-to", formatNumber(d.chart.YMin)))
}

// grid crowds the points towards zero, where the tail of bursty sources has its
// knee. A logarithmic axis starts at one customer or a tenth of a mean service
// time, and spans two decades or more.
func (d *drawing) grid(end float64) []float64 {
	start, n := 1.0, *d.points
	if model := d.cases[0].model; !d.measure.inCustomers() {
		start = model.ServiceOf(0).Moment(1) / 10
	}
	if !d.cmd.Flags().Changed("points") && (d.isLoss() || *d.measure.approximate) {
		n = costlyPoints
	}
	var xs []float64
	for i := range n {
		share := float64(i) / float64(n-1)
		if d.isLoss() && !d.chart.LogX { // which has no point at zero
			share = float64(i+1) / float64(n)
		}
		x := end * share * share
		if d.chart.LogX {
			x = end * math.Pow(min(start/end, 0.01), 1-share)
		}
		if x = units.Round(x, 12); d.measure.inCustomers() {
			x = math.Round(x)
		}
		if x > 0 || !d.isLoss() {
			xs = append(xs, x)
		}
	}
	return slices.Compact(xs)
}

func (d *drawing) draw() error {
	if err := d.addCurves(); err != nil {
		return err
	}
	if err := d.cmd.Context().Err(); err != nil {
		return err
	}
	d.fitFoot(&d.chart, d.against)
	if d.against {
		return d.short.after(d.write(d.cmd, d.chart, units.Plain, 1))
	}
	u, end := d.cases[0].file.Units, slices.Max(d.xs)
	oneLink := !slices.ContainsFunc(d.cases, func(c *plotCase) bool { return c.file.Units.Link != u.Link })
	if u.Link > 0 && oneLink && !d.measure.inCustomers() {
		size := units.DisplayFor(end*u.Link, units.Size)
		d.chart.Top = chart.Axis{Label: "what the link sends in that time (" + size.Name + ")", Scale: u.Link / size.Size}
	}
	return d.short.after(d.write(d.cmd, d.chart, d.measure.dimension(u), end))
}

// fitFoot ends the y axis below the first curve, if the user chose the x axis and not that.
func (p *plotCommand) fitFoot(c *chart.Chart, against bool) {
	lowest := lowestPoint(c.Series[0])
	if *p.downTo != "" || !(lowest > negligible) || *p.to == "" && !against {
		return
	}
	if c.YMin = decadeBelow(lowest); against {
		c.YMin = max(c.YMin, 1e-15)
	}
	if target, _ := p.targetLine(); target > 0 {
		c.YMin = min(c.YMin, decadeBelow(target))
	}
}

// lowestPoint returns the least positive value of a series, or zero.
func lowestPoint(s chart.Series) (lowest float64) {
	for _, y := range s.Y {
		if y > negligible && (lowest == 0 || y < lowest) {
			lowest = y
		}
	}
	return lowest
}
