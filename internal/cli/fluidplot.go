package cli

import (
	"cmp"
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/fluid"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

// These are chosen to keep a plot to some seconds.
const (
	fluidPlotPoints  = 13 // on the curves whose every point is costly
	fluidPlotEvents  = 200_000
	fluidPlotSeconds = 1 // for each solution of the bridge
)

var errAlwaysEmpty = invalid("the capacity is at least the peak rate, so the buffer is always empty; --to draws that")

// fluidDrawing is a plot of a fluid model in the making.
type fluidDrawing struct {
	*fluidRun
	fluidMeasure
	flags     *plotCommand
	criterion heavytail.Criterion
	law       *fluid.Distribution // if the criterion is the tail, and it is solved
	chart     chart.Chart
	end       float64
}

// A fluidCurve gives its values at some points. NaN leaves a gap.
type fluidCurve struct {
	name   string
	costly bool
	values func(xs []float64) ([]qtail.Estimate, error)
}

func (p *plotCommand) newFluidDrawing(cmd *cobra.Command, file *modelfile.File) (*fluidDrawing, error) {
	r, err := startFluid(cmd, file, "class", "each-class", "buffer", "verbose")
	if err != nil {
		return nil, err
	}
	d := &fluidDrawing{fluidRun: r, flags: p}
	return d, d.chooseCriterion()
}

func (p *plotCommand) plotFluid(cmd *cobra.Command, file *modelfile.File) error {
	d, err := p.newFluidDrawing(cmd, file)
	if err != nil {
		return err
	}
	curves, err := d.curves()
	if err != nil {
		return err
	}
	if err := d.layOut(); err != nil {
		return err
	}
	var short shortfalls
	for _, c := range curves {
		xs := d.grid(c.costly)
		values, err := c.values(xs)
		if c.name == "exact" && short.note(err) != nil {
			return d.explain(err)
		} else if c.name != "exact" {
			warnOfSide(cmd, "the "+c.name+" curve", err)
		}
		if len(values) > 0 {
			addFluidPoints(&d.chart, c.name, c.name, xs, values)
		}
	}
	if err := cmd.Context().Err(); err != nil {
		return err
	}
	if len(d.chart.Series) == 0 {
		return invalid("no curve is in reach for this model")
	}
	return short.after(p.write(cmd, d.chart, d.dimension, d.end))
}

// chooseCriterion takes the tail for Markov sources, and for others the time that a finite
// buffer is full, which is what their asymptote gives.
func (d *fluidDrawing) chooseCriterion() (err error) {
	flag := d.cmd.Flags().Lookup("measure")
	d.fluidMeasure = fluidMeasure{dimension: d.amount(), parse: d.file.Units.Buffer, unit: 1, weight: 1}
	switch {
	case flag.Value.String() == "loss":
		d.criterion, d.chart.XLabel, d.chart.YLabel = heavytail.FractionLost, "buffer", "fraction of the fluid lost"
		return nil
	case d.markov == nil && !flag.Changed:
		d.criterion, d.chart.XLabel, d.chart.YLabel = heavytail.TimeFull, "buffer", "fraction of the time full"
		return nil
	}
	if d.fluidMeasure, err = d.measure(); err != nil {
		return err
	}
	d.criterion, d.chart.XLabel, d.chart.YLabel = heavytail.ContentTail, d.name+" x", "probability that x is exceeded, P("+d.symbol+" > x)"
	if d.markov == nil {
		return nil
	}
	queue, err := fluid.Solve(d.cmd.Context(), *d.markov, d.Solver()...)
	if d.approximates(err) {
		return nil
	}
	d.law = d.of(queue)
	return d.explain(err)
}

func (d *fluidDrawing) layOut() (err error) {
	p, c, heavy := d.flags, &d.chart, d.markov == nil
	c.Title, c.LogY, c.YMax, c.LogX = *p.title, true, 1, *p.logX || heavy && !d.cmd.Flags().Changed("log-x")
	if !d.cmd.Flags().Changed("title") {
		c.Title = filepath.Base(d.file.Name)
	}
	if c.YMin, err = parseFlag("--down-to", cmp.Or(*p.downTo, map[bool]string{true: "1e-8", false: "1e-10"}[heavy]), units.ParseProbability); err != nil {
		return err
	}
	if *p.at != "" {
		return nil
	}
	if *p.to != "" {
		if d.end, err = parseFlag("--to", *p.to, d.parse); err == nil && d.end == 0 {
			err = invalid("--to must be positive")
		}
		return err
	}
	if d.model.PeakRate() <= d.model.Capacity {
		return errAlwaysEmpty
	}
	// With no tail to go by, the axis ends at a hundred mean bursts.
	const bursts = 100
	for _, class := range d.model.Classes {
		if class.Modulated == nil {
			d.end = max(d.end, bursts*class.PeakRate*class.OnPeriod.Moment(1)/d.unit)
		} else {
			q := class.Modulated.Generator()
			d.end = max(d.end, bursts*class.Modulated.PeakRate()*float64(class.Modulated.States())/-q.Trace()/d.unit)
		}
	}
	law := d.law
	if d.criterion == heavytail.FractionLost && !heavy {
		queue, _ := fluid.Solve(d.cmd.Context(), *d.markov, d.Solver()...) // an overloaded queue has no tail
		law = queue.Content()
	}
	if x, _ := law.InverseTail(d.cmd.Context(), c.YMin); x.Value > 0 {
		d.end = x.Value
	} else if x, err := d.model.Buffer(d.cmd.Context(), heavytail.Target{Probability: c.YMin, Loss: d.criterion == heavytail.FractionLost}); err == nil {
		d.end = min(max(d.end, x/d.unit), bursts*bursts*d.end)
	}
	d.end = units.RoundUp(d.end, 2)
	return nil
}

// grid crowds the points towards zero, or spreads them over four decades.
func (d *fluidDrawing) grid(costly bool) []float64 {
	const decades = 4
	n := *d.flags.points
	if costly && !d.cmd.Flags().Changed("points") {
		n = fluidPlotPoints
	}
	xs := make([]float64, n)
	for i := range xs {
		share := float64(i) / float64(n-1)
		if xs[i] = d.end * share * share; d.chart.LogX {
			xs[i] = d.end * math.Pow(10, decades*(share-1))
		}
		xs[i] = units.Round(xs[i], 12)
	}
	return xs
}

// pointwise makes a curve of a function of the amount of fluid. A point that has no value
// is left out, and the first reason is returned.
func (d *fluidDrawing) pointwise(f func(amount float64) (qtail.Estimate, error)) func([]float64) ([]qtail.Estimate, error) {
	return func(xs []float64) (values []qtail.Estimate, first error) {
		bar, found := newProgress(d.cmd), false
		for i, x := range xs {
			e, err := f(x * d.unit)
			if found = found || err == nil; err != nil {
				e, first = qtail.Estimate{Value: math.NaN()}, cmp.Or(first, err)
			}
			values = append(values, qtail.Estimate{Value: e.Value * d.weight, Error: e.Error * d.weight})
			bar.Update("points", i+1, len(xs))
		}
		if !found {
			return nil, first
		}
		return values, first
	}
}

// curves returns those that apply, or those of them that --methods names.
func (d *fluidDrawing) curves() ([]fluidCurve, error) {
	ctx, tail := d.cmd.Context(), d.criterion == heavytail.ContentTail
	var all []fluidCurve
	add := func(name string, costly bool, f func(float64) (qtail.Estimate, error)) {
		all = append(all, fluidCurve{name, costly, d.pointwise(f)})
	}
	switch {
	case d.law != nil:
		alpha, eta, err := d.law.Asymptote(ctx)
		add("exact", false, func(x float64) (qtail.Estimate, error) {
			p, err := d.law.Tail(ctx, x/d.unit)
			return qtail.Estimate{Value: p.Value / d.weight, Error: p.Error / d.weight}, err
		})
		for i, constant := range []float64{alpha.Value / d.weight, 1} {
			add([]string{"asymptote", "effective bandwidth"}[i], false, func(x float64) (qtail.Estimate, error) {
				return qtail.Estimate{Value: constant * math.Exp(-eta*x/d.unit)}, err
			})
		}
	case d.markov == nil:
		add("bridge", true, func(x float64) (qtail.Estimate, error) {
			b, err := d.model.Bridge(ctx, d.criterion, x, &heavytail.BridgeOptions{Seconds: fluidPlotSeconds})
			return qtail.Estimate{Value: b.Value}, err
		})
		add("asymptote", false, d.heavyAsymptote)
	case !tail:
		add("exact", true, func(x float64) (qtail.Estimate, error) {
			loss, err := d.criterion.Exact(ctx, *d.markov, x, d.Solver()...)
			if d.approximates(err) {
				return qtail.Estimate{Value: math.NaN()}, nil
			}
			return loss, err
		})
	}
	all = append(all, fluidCurve{"simulation", true, d.simulate})
	if len(*d.flags.methods) == 0 {
		return all, nil
	}
	var names []string
	var chosen []fluidCurve
	for _, c := range all {
		names = append(names, strings.ReplaceAll(c.name, " ", "_"))
	}
	for _, name := range *d.flags.methods {
		i := slices.Index(names, strings.ReplaceAll(strings.TrimSpace(name), "-", "_"))
		if i < 0 {
			return nil, invalid("--methods: %s is not one of this fluid model's curves: %s", units.Quote(name), strings.Join(names, ", "))
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

func (d *fluidDrawing) heavyAsymptote(x float64) (qtail.Estimate, error) {
	if x == 0 {
		return qtail.Estimate{Value: math.NaN()}, nil
	}
	if d.criterion == heavytail.ContentTail {
		tail, err := d.model.Tail(x)
		return qtail.Estimate{Value: tail.Value}, err
	}
	o, err := d.model.Overflow(d.cmd.Context(), x)
	if err == nil && o.Probability.Upper != nil {
		err = errors.New("sources that stay on can meet the capacity exactly, so there are only bounds")
	}
	if d.criterion == heavytail.FractionLost {
		return qtail.Estimate{Value: o.LossRate.Value / d.model.MeanRate()}, err
	}
	return qtail.Estimate{Value: o.Probability.Value}, err
}

// simulate leaves out the points at which the run was too short.
func (d *fluidDrawing) simulate(xs []float64) ([]qtail.Estimate, error) {
	amounts, bar := make([]float64, len(xs)), newProgress(d.cmd)
	for i, x := range xs {
		amounts[i] = x * d.unit
	}
	found, _, err := sim.FluidCriterion(d.cmd.Context(), d.model, d.criterion, amounts, &sim.Options{
		Seed: d.Seed, Events: fluidPlotEvents, Progress: func(done, total int) { bar.Update("simulating", done, total) },
	})
	var values []qtail.Estimate
	for _, i := range found {
		if i.Rough {
			i.Value = math.NaN()
		}
		values = append(values, qtail.Estimate{Value: i.Value * d.weight, Error: (i.High - i.Value) * d.weight})
	}
	return values, err
}

// addFluidPoints adds values of a method to the series of that name.
func addFluidPoints(c *chart.Chart, name, method string, xs []float64, values []qtail.Estimate) {
	s := seriesNamed(c, name, method == "simulation")
	for i, v := range values {
		extend(s, xs[i], v, s.Points || method == "exact")
	}
}
