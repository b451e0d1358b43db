package cli

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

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
}

// hasServiceTimes reports whether the sizes are times, and so give a pool its load.
func (r *fitReport) hasServiceTimes() bool {
	return r.model.Service != nil && r.fitted.SizeUnit != trace.Bytes
}

// check compares the model with a replay on so many servers.
func (r *fitReport) check(servers int, loads []float64) (*fit.Report, error) {
	model := r.model
	model.Servers = servers
	report, err := fit.Check(r.cmd.Context(), model, r.compared.Times, r.compared.Sizes, loads)
	if err != nil {
		return nil, fmt.Errorf("the model is written, but could not be compared with a replay: %w", err)
	}
	return report, nil
}

// busyServers returns the work that a trace's service times bring in unit time.
func busyServers(t *trace.Trace) float64 {
	n := float64(len(t.Times))
	return floats.Sum(t.Sizes) / n * (n - 1) / t.Times[len(t.Times)-1]
}

// checkPools joins the reports of several pools. With no loads, each pool has the
// one that the trace's service times give it.
func (r *fitReport) checkPools(pools []int, loads []float64) (all *fit.Report, err error) {
	if len(pools) == 0 {
		return r.check(1, loads)
	}
	var waits []fit.Wait
	for _, servers := range pools {
		own := loads
		if load := busyServers(r.compared) / float64(servers); loads == nil && load < 1 {
			own = []float64{load}
		} else if loads == nil {
			warn(r.cmd, "%d servers are too few to keep up: their load would be %s", servers, formatRough(load))
		}
		if all, err = r.check(servers, own); err != nil {
			return nil, err
		}
		waits = append(waits, all.Waits...)
	}
	all.Waits = waits
	return all, nil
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
	switch law := law.(type) {
	case dist.Deterministic:
		kind = "fixed"
	case dist.Discrete:
		values, _ := law.Atoms()
		kind = fmt.Sprintf("%d values", len(values))
	case dist.Exponential:
		kind = "exponential"
	case dist.Erlang:
		kind = fmt.Sprintf("Erlang of order %d", law.Order())
	case dist.Hyperexponential:
		kind = "hyperexponential"
	}
	mean, sizes := law.Moment(1), stat.PopStdDev(r.fitted.Sizes, nil)
	spread := fmt.Sprintf("coefficient of variation %.2f (the trace's is %.2f)", math.Sqrt(max(law.Moment(2)/(mean*mean)-1, 0)), sizes/mean)
	if r.fitted.SizeUnit == trace.Bytes {
		return fmt.Sprintf("%s, mean %sB, %s", kind, formatRough(mean), spread)
	}
	return fmt.Sprintf("%s, mean %s, %s", kind, formatMeasured(r.fitted, mean, units.Time), spread)
}

func (r *fitReport) time(x float64) string { return formatMeasured(r.compared, x, units.Time) }

func (r *fitReport) headline(report *fit.Report) string {
	switch {
	case len(report.Waits) == 0:
		return "The model was not compared with a replay of the trace."
	case poorLoads(report) != "":
		return "The model misses some waits of a replay of the trace by more than a factor of two."
	}
	return "The model predicts each wait of a replay of the trace within a factor of two, or half a service time."
}

func (r *fitReport) printWaits(t *table, waits []fit.Wait, pooled bool) {
	if len(waits) == 0 {
		return
	}
	title := "Waiting time, with fixed service times"
	if r.model.Service != nil {
		title = "Waiting time, with service times in proportion to the sizes"
	}
	if slices.ContainsFunc(waits, func(w fit.Wait) bool { return w.ModelSimulated || w.PoissonSimulated }) {
		title += " (~ marks a simulated value)"
	}
	t.paragraph(title + ":")
	first, mark := 1, map[bool]string{true: "~"}
	if pooled {
		first = 0
	}
	t.row([]string{"servers", "load", "service", "percentile", "replay", "model", "ratio", "Poisson"}[first:]...)
	for _, w := range waits {
		ratio := "-"
		if w.Trace > 0 {
			ratio = fmt.Sprintf("%.2f", w.Model.Value/w.Trace)
		}
		t.row([]string{
			strconv.Itoa(w.Servers), formatRough(w.Load), r.time(w.Service), formatNumber(100 * w.Level),
			r.time(w.Trace), mark[w.ModelSimulated] + r.time(w.Model.Value), ratio, mark[w.PoissonSimulated] + r.time(w.Poisson.Value),
		}[first:]...)
	}
}

// print writes the report to standard error.
func (r *fitReport) print(pools []int, loads []float64, hasSizeUnit bool) error {
	report, err := r.checkPools(pools, loads)
	if err != nil {
		return err
	}
	toStandardError := &cobra.Command{}
	toStandardError.SetOut(r.cmd.ErrOrStderr())
	t := newTable(toStandardError)
	t.row(r.headline(report))
	t.row()
	t.row("model", r.describeModel())
	if r.model.Service != nil {
		t.row("service", r.describeService())
	}
	if busy := busyServers(r.fitted); r.hasServiceTimes() {
		t.row("work", "enough to keep "+formatRough(busy)+" servers busy")
	}
	r.printWaits(t, report.Waits, len(pools) > 0)

	t.paragraph("Index of dispersion for counts, which is 1 for Poisson arrivals:")
	t.row("window", "trace", "model")
	const everyOther = 2
	for i := (len(report.Dispersion) - 1) % everyOther; i < len(report.Dispersion); i += everyOther {
		d := report.Dispersion[i]
		t.row(r.time(d.Window), formatRough(d.Trace), formatRough(d.Model))
	}

	if r.hasServiceTimes() && len(pools) == 0 && busyServers(r.fitted) >= 1 {
		advice := "One server cannot keep up. 'qtail size --for servers' finds how many the model needs, and --servers here replays the trace through them."
		if !hasSizeUnit {
			advice += " If the sizes are not service times, say what they are with --size-unit, such as B or 20ms."
		}
		t.paragraph(advice)
	}
	if err := t.flush(); err != nil {
		return err
	}
	if poor := poorLoads(report); poor != "" {
		warn(r.cmd, "the fit is poor: at load %s it misses the replay's wait by more than a factor of two%s", poor, r.likelyCause(report))
	}
	r.printCautions()
	return nil
}

func poorLoads(report *fit.Report) string {
	var loads []string
	for _, w := range report.Waits {
		if w.Poor() {
			loads = append(loads, formatRough(w.Load))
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
	if 100*ties >= len(times) { // rarer ones cannot move a 99th percentile
		treatment := "the model has brief bursts for them, not batches"
		if r.model.Classes[0].Source.MaxBatch() > 1 {
			treatment = "they are modelled as batches"
		}
		warn(r.cmd, "%d of %d arrivals have the same time as the one before; %s", ties, len(times), treatment)
	}
	if share := longest / times[len(times)-1]; share > 0.5 {
		warn(r.cmd, "one gap is %.0f%% of the trace; look for a stray row, or fit the parts separately", 100*share)
	}
	if len(times) < 1000 {
		warn(r.cmd, "%d arrivals are too few to measure a 99th percentile well", len(times))
	}
}
