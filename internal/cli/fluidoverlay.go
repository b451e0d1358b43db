package cli

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/units"
)

// A fluidCase is one fluid model at one value of a sweep.
type fluidCase struct {
	*fluidDrawing
	name, label, value string // of the model, and of the sweep's value with and without its flag
}

// fluidOverlay is a plot of several fluid cases in the making.
type fluidOverlay struct {
	*plotCommand
	cmd     *cobra.Command
	cases   []fluidCase
	chart   chart.Chart
	end     float64
	short   shortfalls
	skipped error // why the first curve was left out
}

// overlayFluid draws a curve for each model and value of the sweep or, with --at, one
// point of each against that value.
func (p *plotCommand) overlayFluid(cmd *cobra.Command, s *sweep, models [][]point) error {
	against := *p.at != ""
	o := &fluidOverlay{plotCommand: p, cmd: cmd}
	swept, err := s.axis(&o.chart, against, len(models)*len(models[0]))
	if err == nil {
		err = o.addCases(s, models)
	}
	if err == nil {
		err = o.layOut(len(models))
	}
	for i := 0; err == nil && i < len(o.cases); i++ {
		err = o.addCurves(o.cases[i], swept)
	}
	if err = cmp.Or(cmd.Context().Err(), err); err != nil {
		return err
	}
	if len(o.chart.Series) == 0 {
		return cmp.Or(o.skipped, invalid("no curve is in reach for these models"))
	}
	if p.fitFoot(&o.chart, against); against {
		return o.short.after(p.write(cmd, o.chart, units.Plain, 1))
	}
	return o.short.after(p.write(cmd, o.chart, o.cases[0].dimension, o.end))
}

// skip warns that something is left out, unless the error is the user's.
func (o *fluidOverlay) skip(what string, err error) error {
	if errors.Is(err, qtail.ErrInvalid) || o.cmd.Context().Err() != nil {
		return err
	}
	o.skipped = cmp.Or(o.skipped, err)
	warn(o.cmd, "%s is left out: %s", what, message(err))
	return nil
}

func (o *fluidOverlay) addCases(s *sweep, models [][]point) error {
	for _, points := range models {
		for _, at := range points {
			if at.file.Fluid == nil {
				return invalid("%s has customers, and cannot share a plot with a fluid model", at.file.Name)
			}
			c := fluidCase{value: at.value, name: onlyIf(len(models) > 1, filepath.Base(at.file.Name))}
			c.label = onlyIf(at.value != "", s.name()+" "+at.value)
			var err error
			if c.fluidDrawing, err = o.newFluidDrawing(o.cmd, at.file); err == nil {
				o.cases = append(o.cases, c)
			} else if err = o.skip(joinNames(c.name, c.label), err); err != nil {
				return err
			}
		}
	}
	if len(o.cases) == 0 {
		return o.skipped
	}
	return nil
}

// layOut takes the axes of the first case, lengthened to suit all.
func (o *fluidOverlay) layOut(models int) error {
	first := o.cases[0]
	for _, c := range o.cases {
		if c.criterion != first.criterion || c.dimension != first.dimension {
			return invalid("%s and %s cannot share an axis; give both the same kind of units, and choose a --measure", first.file.Name, c.file.Name)
		}
		if err := c.layOut(); err != nil && !errors.Is(err, errAlwaysEmpty) {
			return err
		}
		o.end = max(o.end, c.end)
	}
	swept := o.chart.XLabel
	if o.chart = first.chart; models > 1 {
		o.chart.Title = *o.title
	}
	switch {
	case *o.at == "" && o.end == 0:
		return errAlwaysEmpty
	case *o.at == "":
		return nil
	case first.criterion == heavytail.ContentTail:
		o.chart.YLabel = fmt.Sprintf("probability of a %s over %s", first.fluidMeasure.name, *o.at)
	default:
		o.chart.YLabel += " at " + *o.at
	}
	o.chart.XLabel, o.chart.LogX = swept, *o.logX
	return nil
}

// addCurves adds those that --methods names, or else the best that the case has.
func (o *fluidOverlay) addCurves(c fluidCase, swept map[string]float64) error {
	curves, err := c.curves()
	if err != nil {
		return err
	}
	if len(*o.methods) == 0 {
		curves = curves[:1]
	}
	c.end, c.chart.LogX = o.end, o.chart.LogX
	for _, curve := range curves {
		xs, label := c.grid(curve.costly), c.label
		if swept != nil {
			at, err := parseFlag("--at", *o.at, c.parse) // a time is another amount at each speed
			if err != nil {
				return err
			}
			xs, label = []float64{at}, ""
		}
		values, err := curve.values(xs)
		if curve.name == "exact" {
			err = o.short.note(err)
		}
		if err != nil {
			if err = o.skip(joinNames(c.name, c.label, "the "+curve.name+" curve"), c.explain(err)); err != nil {
				return err
			}
		}
		if swept != nil {
			xs = []float64{swept[c.value]}
		}
		if name := joinNames(c.name, label); len(values) > 0 {
			plain := name != "" && curve.name == "exact" && len(curves) == 1
			addFluidPoints(&o.chart, joinNames(name, onlyIf(!plain, curve.name)), curve.name, xs, values)
		}
	}
	return nil
}
