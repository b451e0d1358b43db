package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/fluid"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

// fluidMeasure is the content of the buffer, or the delay of the fluid.
type fluidMeasure struct {
	name, symbol string
	dimension    units.Dimension
	parse        func(string) (float64, error)
	of           func(*fluid.Queue) *fluid.Distribution
	unit, weight float64 // P(X > x) = weight·P(Q > unit·x)
}

func (r *fluidRun) measure() (fluidMeasure, error) {
	u := r.file.Units
	switch flag := r.cmd.Flags().Lookup("measure"); {
	case !flag.Changed || flag.Value.String() == "workload":
		return fluidMeasure{"content", "Q", r.amount(), u.Buffer, (*fluid.Queue).Content, 1, 1}, nil
	case flag.Value.String() == "waiting" || flag.Value.String() == "sojourn":
		return fluidMeasure{"delay", "W", dimensionOf(u, units.Time), u.Time, (*fluid.Queue).Delay, r.model.Capacity, 1 / r.model.Load()}, nil
	default:
		return fluidMeasure{}, invalid("--measure %s does not go with a fluid model; workload is its content, and waiting its delay", flag.Value)
	}
}

// fluidSolution is what solve has found for a fluid model.
type fluidSolution struct {
	*fluidRun
	fluidMeasure
	route            string // empty if the results are approximate
	points, levels   []float64
	tails, quantiles []fluidReading
	moments          []outcome
	alpha, eta       outcome
}

func (s *solveCommand) solveFluid(cmd *cobra.Command, file *modelfile.File, levels []float64) (result, error) {
	r, err := startFluid(cmd, file, "class", "buffer")
	if err != nil {
		return nil, err
	}
	f := &fluidSolution{fluidRun: r, levels: levels}
	if f.fluidMeasure, err = r.measure(); err != nil {
		return nil, err
	}
	if f.points, err = parseList("--at", *s.at, f.parse); err != nil {
		return nil, err
	}
	if len(f.points)+len(levels) == 0 {
		f.points = []float64{0}
	}
	start := time.Now()
	if r.markov != nil {
		err = f.exactly(*s.moments)
	}
	if r.approximates(err) {
		if err = refuseFlags(cmd, "an approximation of a fluid model, whose moments may be infinite", "moments"); err == nil {
			err = f.approximately()
		}
	}
	if err = cmp.Or(cmd.Context().Err(), err); err != nil {
		return nil, r.explain(err)
	}
	r.tell("the "+f.name, f.method(), start)
	return f, nil
}

func (f *fluidSolution) exactly(moments int) error {
	ctx := f.cmd.Context()
	queue, err := fluid.Solve(ctx, *f.markov, f.Solver()...)
	if err != nil {
		return err
	}
	law, short := f.of(queue), shortfalls{}
	for _, x := range f.points {
		tail := newOutcome(law.Tail(ctx, x))
		f.tails, err = append(f.tails, fluidReading{outcome: tail}), cmp.Or(err, short.note(tail.err))
	}
	for _, level := range f.levels {
		quantile := newOutcome(law.InverseTail(ctx, complement(level)))
		f.quantiles, err = append(f.quantiles, fluidReading{outcome: quantile}), cmp.Or(err, short.note(quantile.err))
	}
	alpha, eta, missing := law.Asymptote(ctx)
	f.route, f.alpha, f.eta = queue.Route(), newOutcome(alpha, missing), outcome{Estimate: qtail.Estimate{Value: eta}}
	if warnOfSide(f.cmd, "alpha", missing); eta == 0 {
		f.eta = f.alpha
	}
	for k := 1; k <= moments; k++ {
		moment := newOutcome(law.Moment(ctx, k))
		warnOfSide(f.cmd, f.momentName(k), moment.err)
		f.moments = append(f.moments, moment)
	}
	return err
}

func (f *fluidSolution) approximately() error {
	f.alpha = newOutcome(qtail.Estimate{}, qtail.ErrUnsupported)
	f.eta = f.alpha
	amounts := make([]float64, len(f.points))
	for i, x := range f.points {
		amounts[i] = x * f.unit
	}
	values, err := admission.FluidApproximation(f.cmd.Context(), f.model, heavytail.ContentTail, amounts, f.Seed)
	for _, v := range values {
		v.Value, v.Error = v.Value*f.weight, v.Error*f.weight
		f.tails = append(f.tails, approximateReading(v))
	}
	for _, level := range f.levels {
		var d admission.FluidDecision
		if err == nil {
			d, err = admission.FluidBuffer(f.cmd.Context(), f.model, admission.FluidTarget{Criterion: heavytail.ContentTail, Probability: complement(level) / f.weight}, &f.FluidOptions)
		}
		// All that is known is the safe side, so the error reaches down to zero.
		d.At.Estimate, d.At.Rough = qtail.Estimate{Value: d.Answer / f.unit, Error: d.Answer / f.unit}, math.IsNaN(d.Answer)
		d.At.By = cmp.Or(d.At.By, admission.FluidSimulation)
		f.quantiles = append(f.quantiles, approximateReading(d.At))
	}
	return err
}

func (f *fluidSolution) readings() []fluidReading { return slices.Concat(f.tails, f.quantiles) }

func (f *fluidSolution) method() string { return cmp.Or(f.route, string(f.readings()[0].value.By)) }

func (f *fluidSolution) momentName(k int) string {
	if k == 1 {
		return "E[" + f.symbol + "]"
	}
	return fmt.Sprintf("E[%s^%d]", f.symbol, k)
}

func (f *fluidSolution) cells() (header, row []string) {
	for i, x := range f.points {
		header = append(header, fmt.Sprintf("P(%s > %s)", f.symbol, formatPoint(x, f.dimension)))
		row = append(row, f.tails[i].format(units.Plain, f.digits()))
	}
	for i, q := range f.quantiles {
		text := q.format(f.dimension, f.digits())
		if q.value.By != "" && q.err == nil {
			text = "at most " + formatEnough(number(q.Value), f.dimension) + "  (approximate: " + string(q.value.By) + ")"
		}
		header, row = append(header, fmt.Sprintf("%s%% quantile of %s", units.FormatNumber(100*f.levels[i], 15), f.symbol)), append(row, text)
	}
	return header, row
}

func (f *fluidSolution) headline() string {
	var share, x string
	if len(f.points) > 0 {
		share, x = f.tails[0].words(), formatPoint(f.points[0], f.dimension)
	} else {
		share, x = "at most "+fluidReading{outcome: outcome{Estimate: qtail.Estimate{Value: complement(f.levels[0])}}}.words(), "an unknown amount"
		if q := number(f.quantiles[0].Value); q.known() {
			x = formatEnough(q, f.dimension)
		}
	}
	if f.name == "delay" {
		return fmt.Sprintf("The wait is over %s for %s the fluid.", x, share)
	}
	return fmt.Sprintf("The buffer holds over %s for %s the time.", x, share)
}

func (f *fluidSolution) write(cmd *cobra.Command, asJSON bool) error {
	var short shortfalls
	for _, reading := range f.readings() {
		_ = short.note(reading.err) // any other error has ended the work
	}
	if asJSON {
		return short.after(writeJSON(cmd, f))
	}
	t := newTable(cmd)
	t.row(f.headline())
	t.row()
	names, values := f.cells()
	for i, name := range names {
		t.row(name + " = " + values[i])
	}
	t.row()
	side := func(name string, o outcome, value string) {
		if o.err == nil {
			t.row(name, "= "+value)
		} else if !errors.Is(o.err, qtail.ErrUnsupported) {
			t.row(name, "  "+absence(o.err))
		}
	}
	scale := units.DisplayFor(1/f.eta.Value, f.dimension)
	side("eta", f.eta, formatNumber(f.eta.Value*scale.Size)+onlyIf(scale.Name != "", "/"+scale.Name))
	side("alpha", f.alpha, formatIn(f.alpha.Estimate, units.Plain, 1, f.digits()))
	for i, moment := range f.moments {
		side(f.momentName(i+1), moment, formatIn(moment.Estimate, f.dimension, i+1, f.digits()))
	}
	t.row("load", "= "+formatNearOne(f.model.Load()))
	if f.route != "" {
		t.row("phases", "= "+formatPoint(f.markov.Phases(), units.Plain))
	}
	t.row("method", "= "+f.method())
	if basis := describeBasis(f.readings()[0].value); basis != "" {
		t.paragraph(basis)
	}
	return short.after(t.flush())
}

// MarshalJSON has the keys of a queue's solution.
func (f *fluidSolution) MarshalJSON() ([]byte, error) {
	type entry struct {
		Level    *number `json:"level,omitempty"`
		X        number  `json:"x"`
		P        *number `json:"p,omitempty"`
		Error    number  `json:"error"`
		Accurate bool    `json:"accurate"`
		fluidBasis
	}
	r := struct {
		Measure      string   `json:"measure"`
		TimeUnit     string   `json:"time_unit,omitempty"`
		Phases       number   `json:"phases"`
		Load         number   `json:"load"`
		Method       string   `json:"method"`
		Approximate  bool     `json:"approximate"`
		Moments      []number `json:"moments"`
		MomentErrors []number `json:"moment_errors"`
		Eta          number   `json:"eta"`
		Alpha        number   `json:"alpha"`
		AlphaError   number   `json:"alpha_error"`
		Tail         []entry  `json:"tail"`
		Quantiles    []entry  `json:"quantiles"`
	}{
		Measure: f.name, TimeUnit: jsonTimeUnit(f.file.Units), Phases: f.phases(), Load: number(f.model.Load()), Method: f.method(), Approximate: f.route == "",
		Moments: make([]number, len(f.moments)), MomentErrors: make([]number, len(f.moments)), Tail: []entry{}, Quantiles: []entry{},
	}
	r.Eta, _ = f.eta.numbers()
	r.Alpha, r.AlphaError = f.alpha.numbers()
	for i, moment := range f.moments {
		r.Moments[i], r.MomentErrors[i] = moment.numbers()
	}
	for i, p := range f.tails {
		r.Tail = append(r.Tail, entry{nil, number(f.points[i]), new(number(p.Value)), number(p.Error), p.err == nil, newFluidBasis(p.value)})
	}
	for i, q := range f.quantiles {
		r.Quantiles = append(r.Quantiles, entry{new(number(f.levels[i])), number(q.Value), nil, number(q.Error), q.err == nil, newFluidBasis(q.value)})
	}
	return json.Marshal(r)
}

func (r *fluidRun) phases() number {
	if r.markov == nil {
		return null()
	}
	return number(r.markov.Phases())
}
