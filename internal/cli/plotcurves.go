package cli

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/internal/run/parallel"
	"github.com/qtail/qtail/sim"
)

// A plotMethod is one kind of curve.
type plotMethod struct {
	name    string
	applies func(*drawing, *plotCase) bool
	find    func(d *drawing, c *plotCase, xs []float64) ([]reading, error)
}

var plotMethods = []plotMethod{
	{"exact", always, func(d *drawing, c *plotCase, xs []float64) ([]reading, error) {
		return findTails(d.cmd, c.queue, c.query, xs...)
	}},
	{"unlimited buffer", func(d *drawing, _ *plotCase) bool { return d.isLoss() }, unlimitedTails},
	{"asymptote", isUnlimited, curveOf(func(d *drawing, c *plotCase) (asymptote.Curve, error) {
		alpha, eta, err := c.queue.Asymptote(d.cmd.Context(), c.query)
		return asymptote.Curve{{Alpha: alpha.Value, Eta: eta}}, err
	})},
	{"three term", isPlainTime, curveOf(func(d *drawing, c *plotCase) (asymptote.Curve, error) {
		law, err := c.queue.Distribution(d.cmd.Context(), c.query)
		if err != nil {
			return nil, err
		}
		return asymptote.ThreeTerm(d.cmd.Context(), law)
	})},
	{"effective bandwidth", isPlainTime, curveOf(func(_ *drawing, c *plotCase) (asymptote.Curve, error) {
		eta, err := asymptote.DecayRate(c.model)
		return asymptote.Curve{{Alpha: 1, Eta: eta}}, err
	})},
	{"Poisson", always, poissonTails},
}

func always(*drawing, *plotCase) bool { return true }

func isUnlimited(_ *drawing, c *plotCase) bool { return c.query.Limit == sim.NoLimit }

// isPlainTime reports whether the case is what the paper's approximations assume.
func isPlainTime(d *drawing, c *plotCase) bool {
	return isUnlimited(d, c) && !d.measure.inCustomers() && keys.Of(c.model)&^keys.Marks == 0
}

func plotMethodNames() (names []string) {
	for _, m := range plotMethods {
		names = append(names, strings.ReplaceAll(strings.ToLower(m.name), " ", "-"))
	}
	return names
}

func curveOf(find func(*drawing, *plotCase) (asymptote.Curve, error)) func(*drawing, *plotCase, []float64) ([]reading, error) {
	return func(d *drawing, c *plotCase, xs []float64) ([]reading, error) {
		curve, err := find(d, c)
		if err != nil {
			return nil, err
		}
		found := make([]reading, len(xs))
		for i, x := range xs {
			found[i].Value = curve.Tail(x)
		}
		return found, nil
	}
}

// unlimitedTails returns the probability that an arrival at the unlimited queue
// finds what the finite one would turn it away for.
func unlimitedTails(d *drawing, c *plotCase, xs []float64) ([]reading, error) {
	xs = slices.Clone(xs)
	for i := 0; c.query.Limit == sim.Capacity && i < len(xs); i++ {
		xs[i]--
	}
	return findTails(d.cmd, c.queue, c.unlimited(), xs...)
}

func poissonTails(d *drawing, c *plotCase, xs []float64) ([]reading, error) {
	poisson, err := asymptote.Poisson(c.model)
	if err != nil {
		return nil, err
	}
	queue, err := d.measure.queue(d.cmd, poisson, isUnlimited(d, c))
	if err != nil {
		return nil, err
	}
	return findTails(d.cmd, queue, c.query, xs...)
}

func (d *drawing) chooseMethods() error {
	for _, name := range *d.methods {
		i := slices.Index(plotMethodNames(), strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(strings.TrimSpace(name))))
		switch {
		case i < 0:
			return invalid("--methods: there is no %q; choose among %s", name, strings.Join(plotMethodNames(), ", "))
		case !slices.ContainsFunc(d.cases, func(c *plotCase) bool { return plotMethods[i].applies(d, c) }):
			return invalid("--methods: %s does not apply to this measure of this model", name)
		}
		d.chosen = append(d.chosen, plotMethods[i])
	}
	if len(d.chosen) == 0 {
		if d.chosen = plotMethods; len(d.cases) > 1 {
			d.chosen = plotMethods[:1]
		}
	}
	return nil
}

// addCurves adds a series for each method and case or, against a sweep, for each
// method and name.
func (d *drawing) addCurves() error {
	swept, err := d.sweep.axis(&d.chart, d.against, len(d.cases))
	if err != nil {
		return err
	}
	var missed chart.Series
	var skipped error
	for _, method := range d.chosen {
		found, errs := make([][]reading, len(d.cases)), make([]error, len(d.cases))
		err := parallel.For(d.cmd.Context(), len(d.cases), func(_, i int) {
			if c := d.cases[i]; method.applies(d, c) && d.against {
				found[i], errs[i] = method.find(d, c, []float64{c.at})
			} else if method.applies(d, c) {
				found[i], errs[i] = method.find(d, c, d.xs)
			}
		})
		if err != nil {
			return err
		}
		for i, c := range d.cases {
			xs, label := d.xs, onlyIf(c.value != "", d.sweep.name()+" "+c.value)
			switch exact := method.name == plotMethods[0].name; {
			case errs[i] == nil:
			case exact && (len(d.cases) == 1 || errors.Is(errs[i], qtail.ErrInvalid)):
				return d.measure.explain(c.file, errs[i])
			case exact || len(*d.methods) > 0:
				skipped = cmp.Or(skipped, d.measure.explain(c.file, errs[i]))
				warn(d.cmd, "%s is left out: %s", joinNames(c.name, label, "the "+method.name+" curve"), message(errs[i]))
			case errors.Is(errs[i], qtail.ErrAccuracy):
				warnOfSide(d.cmd, "the "+method.name+" curve", errs[i])
			}
			if d.against {
				xs, label = []float64{swept[c.value]}, ""
			}
			for j, f := range found[i] {
				d.addPoint(method, joinNames(c.name, label), xs[j], f, &missed)
			}
		}
	}
	if len(d.chart.Series) == 0 {
		return cmp.Or(skipped, invalid("there is nothing to draw"))
	}
	if missed.Name, missed.Points = "accuracy not reached", true; len(missed.X) > 0 {
		d.chart.Series = append(d.chart.Series, missed)
	}
	return nil
}

// addPoint adds to the series of the method and the name. An exact point that fell
// short goes to missed and leaves a gap, and a simulated one has its own series.
func (d *drawing) addPoint(method plotMethod, name string, x float64, f reading, missed *chart.Series) {
	exact, label := method.name == plotMethods[0].name, method.name
	switch {
	case f.approximate && exact:
		label = "approximate"
	case f.approximate:
		label += ", approximate"
	case exact && name != "" && len(d.chosen) == 1:
		label = ""
	}
	if f.err != nil {
		if exact {
			_ = d.short.note(f.err) // findTails has returned any other error
			extend(missed, x, f.Estimate, true)
		}
		f.Value = math.NaN()
	}
	extend(seriesNamed(&d.chart, joinNames(name, label), f.approximate), x, f.Estimate, exact)
}

// seriesNamed returns the chart's series of that name, which it adds if need be.
func seriesNamed(c *chart.Chart, name string, points bool) *chart.Series {
	i := slices.IndexFunc(c.Series, func(s chart.Series) bool { return s.Name == name })
	if i < 0 {
		i, c.Series = len(c.Series), append(c.Series, chart.Series{Name: name, Points: points})
	}
	return &c.Series[i]
}

// extend adds a point to a series, with or without its bounds.
func extend(s *chart.Series, x float64, e qtail.Estimate, bounds bool) {
	if s.X, s.Y = append(s.X, x), append(s.Y, e.Value); bounds {
		s.Low, s.High = append(s.Low, e.Value-e.Error), append(s.High, e.Value+e.Error)
	}
}
