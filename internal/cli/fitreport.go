package cli

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/fit"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/trace"
)

// fitReport sets a fitted model beside a trace.
type fitReport struct {
	cmd              *cobra.Command
	model            mapg1.Model
	fitted, compared *trace.Trace
	inBytes          bool // the service law is of sizes
}

func (r *fitReport) check(loads []float64) (*fit.Report, error) {
	report, err := fit.Check(r.cmd.Context(), r.model, r.compared.Times, r.compared.Sizes, loads)
	if err != nil {
		return nil, fmt.Errorf("the model is written, but could not be compared with a replay: %w", err)
	}
	return report, nil
}

// formatMeasured prints a quantity of a trace to three digits.
func formatMeasured(t *trace.Trace, x float64, d units.Dimension) string {
	if !t.Seconds {
		d = units.Plain
	}
	display := units.DisplayFor(x, d)
	return formatRough(x/display.Size) + display.Name
}

func formatRough(x float64) string { return units.FormatNumber(units.Round(x, 3), defaultDigits) }

func describeTrace(t *trace.Trace) string {
	n := len(t.Times)
	rate := formatMeasured(t, float64(n-1)/t.Times[n-1], units.Rate)
	if !t.Seconds {
		rate += " per unit of time"
	}
	return fmt.Sprintf("%d arrivals in %s, %s", n, formatMeasured(t, t.Times[n-1], units.Time), rate)
}

func (r *fitReport) describeModel() string {
	first, text := r.model.Classes[0].Source, "a Poisson source"
	switch bursts := len(r.model.Classes) - 1; {
	case first.Phases() > 1:
		text = fmt.Sprintf("one smoothed source of %d phases", first.Phases())
	case bursts == 1:
		text += " and an on-off source, 2 phases"
	case bursts > 1:
		text += fmt.Sprintf(" and %d on-off sources, %g phases", bursts, math.Exp2(float64(bursts)))
	}
	if first.MaxBatch() > 1 {
		text += fmt.Sprintf(", in batches of up to %d", first.MaxBatch())
	}
	return text
}

func (r *fitReport) describeService() string {
	law, kind := r.model.Service, "gamma"
	if atomic, ok := law.(dist.Atomic); ok {
		values, _ := atomic.Atoms()
		if kind = fmt.Sprintf("%d values", len(values)); len(values) == 1 {
			kind = "fixed"
		}
	}
	if r.inBytes {
		return fmt.Sprintf("%s, mean %sB", kind, formatRough(law.Moment(1)))
	}
	return fmt.Sprintf("%s, mean %s, a load of %s", kind, formatMeasured(r.fitted, law.Moment(1), units.Time), formatRough(r.model.Load()))
}

// print writes the report to standard error.
func (r *fitReport) print(loads []float64, against string) error {
	report, err := r.check(loads)
	if err != nil {
		return err
	}
	toStandardError := &cobra.Command{}
	toStandardError.SetOut(r.cmd.ErrOrStderr())
	t := newTable(toStandardError)
	t.row("trace", describeTrace(r.fitted)+", from "+r.fitted.Origin)
	t.row("model", r.describeModel())
	service := "fixed service times"
	if r.model.Service != nil {
		t.row("service", r.describeService())
		service = "service times in proportion to the sizes"
	}
	if against != "" {
		t.row("replay", against+": "+describeTrace(r.compared))
	}
	time := func(x float64) string { return formatMeasured(r.compared, x, units.Time) }

	t.paragraph("Waiting time, with " + service + ":")
	t.row("load", "service", "percentile", "replay", "model", "ratio", "Poisson")
	for _, w := range report.Waits {
		ratio := "-"
		if w.Trace > 0 {
			ratio = fmt.Sprintf("%.2f", w.Model.Value/w.Trace)
		}
		t.row(formatNumber(w.Load), time(w.Service), formatNumber(100*w.Level), time(w.Trace), time(w.Model.Value), ratio, time(w.Poisson.Value))
	}

	t.paragraph("Index of dispersion for counts, which is 1 for Poisson arrivals:")
	t.row("window", "trace", "model")
	const everyOther = 2
	for i := (len(report.Dispersion) - 1) % everyOther; i < len(report.Dispersion); i += everyOther {
		d := report.Dispersion[i]
		t.row(time(d.Window), formatRough(d.Trace), formatRough(d.Model))
	}

	poor := poorLoads(report)
	if poor == "" && len(loads) > 0 {
		t.paragraph("Each wait above is predicted within a factor of two, or half a service time.")
	}
	if err := t.flush(); err != nil {
		return err
	}
	if poor != "" {
		warn(r.cmd, "the fit is poor: at load %s it misses the replay's wait by more than a factor of two%s", poor, r.likelyCause(report))
	}
	r.printCautions()
	return nil
}

func poorLoads(report *fit.Report) string {
	var loads []string
	for _, w := range report.Waits {
		if w.Poor() {
			loads = append(loads, formatNumber(w.Load))
		}
	}
	return strings.Join(slices.Compact(loads), ", ")
}

func (r *fitReport) likelyCause(report *fit.Report) string {
	switch {
	case r.compared != r.fitted:
		return "; the two traces may differ"
	case !slices.ContainsFunc(report.Waits, func(w fit.Wait) bool { return w.Poor() && w.Trace > w.Service }):
		return "; the trace is more regular than the model can be"
	}
	return "; a few long busy periods may rule the replay, so try a longer or a steadier trace"
}

// printCautions warns of what a good match with the replay would not show.
func (r *fitReport) printCautions() {
	times := r.fitted.Times
	ties, longest := 0, 0.0
	for i, t := range times[1:] {
		gap := t - times[i]
		if longest = max(longest, gap); gap == 0 {
			ties++
		}
	}
	if ties > 0 {
		treatment := "the model has brief bursts for them, not batches"
		if r.model.Classes[0].Source.MaxBatch() > 1 {
			treatment = "they are modelled as batches, which overstates short waits if the clock only rounded them"
		}
		warn(r.cmd, "%d of %d arrivals have the same time as the one before; %s", ties, len(times), treatment)
	}
	if share := longest / times[len(times)-1]; share > 0.5 {
		warn(r.cmd, "one gap is %.0f%% of the trace; look for a stray row, or fit the parts separately", 100*share)
	}
	if len(times) < 1000 {
		warn(r.cmd, "%d arrivals are too few to measure a 99th percentile well", len(times))
	}
	if r.model.Service != nil && !r.inBytes && r.model.Load() >= 1 {
		warn(r.cmd, "as service times, the sizes overload the server; say what they are with --size-unit, such as B or 20ms")
	}
}
