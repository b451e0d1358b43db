package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/internal/units"
)

// decided is the result of admit or size for one queue model, not yet printed.
type decided struct {
	report      any // the JSON
	header, row []string
	fill        func(*table)
	warnings    []string
	note        string // a last paragraph, which beside JSON is a warning
	short       error  // why the answer falls short of the accuracy, or nil
}

// MarshalJSON writes the report.
func (d *decided) MarshalJSON() ([]byte, error) { return json.Marshal(d.report) }

// cells returns the result as a row of a sweep.
func (d *decided) cells() (header, row []string) { return d.header, d.row }

// write prints the result, and then fails if it fell short.
func (d *decided) write(cmd *cobra.Command, asJSON bool) (err error) {
	for _, warning := range d.warnings {
		warn(cmd, "%s", warning)
	}
	if asJSON {
		if d.note != "" {
			warn(cmd, "%s", d.note)
		}
		err = writeJSON(cmd, d.report)
	} else {
		t := newTable(cmd)
		if d.fill(t); d.note != "" {
			t.paragraph(d.note)
		}
		err = t.flush()
	}
	if err != nil {
		return err
	}
	return d.short
}

// goalReport holds the JSON keys that admit and size share.
type goalReport struct {
	AnsweredBy  *string       `json:"answered_by"`
	Criterion   string        `json:"criterion"`
	Measure     string        `json:"measure,omitempty"`
	TimeUnit    string        `json:"time_unit,omitempty"`
	At          *number       `json:"at,omitempty"`
	Target      number        `json:"target"`
	Checks      []checkReport `json:"checks,omitempty"`
	Approximate bool          `json:"approximate"`
	Confidence  float64       `json:"confidence,omitempty"`
	Accurate    bool          `json:"accurate"`
	Alpha       number        `json:"alpha"`
	Advice      *string       `json:"advice"`
}

// checkReport is a probability at the answer.
type checkReport struct {
	Class  *string `json:"class"` // null for all customers
	At     number  `json:"at"`
	Target number  `json:"target"` // null if the class is not held to it by itself
	P      number  `json:"p"`
	Error  number  `json:"error"`
}

// orNull returns nil for the empty text.
func orNull(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}

// positiveOrNull returns null for zero.
func positiveOrNull(x float64) number {
	if x == 0 {
		return null()
	}
	return number(x)
}

// A finding is a decision with the goal that it answers.
type finding[T any] struct {
	*goal
	admission.Decision[T]
	short error
}

// found keeps an error of accuracy, which still leaves a table to print, and
// returns any other.
func found[T any](g *goal, d admission.Decision[T], err error) (finding[T], error) {
	f := finding[T]{goal: g, Decision: d}
	if err == nil {
		return f, nil
	}
	isOutOfReach := errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrUnsupported)
	if isOutOfReach && d.By == admission.Exact && len(d.Rows) > 0 {
		err = fmt.Errorf("%w; --approximate gives a safe answer by simulation instead", err)
	}
	if errors.Is(err, qtail.ErrAccuracy) {
		f.short = err
		return f, nil
	}
	return f, fmt.Errorf("%s: %w", g.file.Name, err)
}

// hasBound reports whether a method's Error is about the true value.
func hasBound(m admission.Method) bool { return m == admission.Exact || m == admission.Simulated }

func byRate(m admission.Method) bool { return m == admission.AverageRate || m == admission.PeakRate }

func (f finding[T]) report() goalReport {
	r := goalReport{
		Criterion: "tail", Measure: *f.measure, TimeUnit: jsonTimeUnit(f.file.Units), Target: positiveOrNull(f.probability),
		Approximate: f.By != admission.Exact, Accurate: f.short == nil, Alpha: number(f.Alpha),
	}
	if f.isLoss() {
		r.Criterion, r.Measure = "loss", ""
	}
	if f.hasPoint() {
		r.At = new(number(f.question.Target.Level))
	}
	if f.Answered {
		r.AnsweredBy = &methodKeys()[f.By]
	}
	if f.By == admission.Simulated {
		r.Confidence = admission.Confidence
	}
	for _, c := range f.Checks {
		check := checkReport{orNull(c.Class), number(c.Target.Level), positiveOrNull(c.Target.Probability), number(c.Probability.Value), null()}
		if hasBound(f.By) {
			check.Error = number(c.Probability.Error)
		}
		r.Checks = append(r.Checks, check)
	}
	if r.Alpha.known() {
		target := f.probability
		if target == 0 {
			target = f.tightest().Target.Probability
		}
		r.Advice = new(asymptote.Advise(f.Alpha, target).String())
	}
	return r
}

// tightest returns the check that comes nearest to its target, or the zero one.
func (f finding[T]) tightest() (tightest admission.Check) {
	share := func(c admission.Check) float64 { return c.Probability.Value / c.Target.Probability }
	for _, c := range f.Checks {
		if c.Target.Probability > 0 && (tightest.Target.Probability == 0 || share(c) > share(tightest)) {
			tightest = c
		}
	}
	return tightest
}

// result returns what is to be printed: the headline, what fill adds, and the
// notes that both commands end on.
func (f finding[T]) result(report any, headline string, fill func(*table)) *decided {
	d := &decided{report: report, short: f.short}
	for _, row := range f.Rows {
		// Beside a simulation it is no news that the solver is out of its depth.
		isExpected := errors.Is(row.Err, qtail.ErrUndefined) ||
			(f.By == admission.Simulated || len(*f.methods) == 0 && row.Method == admission.Extrapolated) &&
				(errors.Is(row.Err, qtail.ErrTooLarge) || errors.Is(row.Err, qtail.ErrUnsupported))
		if row.Err != nil && row.Method != f.By && !isExpected {
			d.warnings = append(d.warnings, fmt.Sprintf("the %v method is left out: %s", row.Method, message(row.Err)))
		}
	}
	if f.Loose {
		d.warnings = append(d.warnings, "the simulation reached its limit of work: the answer is safe, but may be further than usual from the exact one")
	}
	d.fill = func(t *table) {
		if f.Answered && headline != "" {
			t.row(headline)
			t.row()
		}
		fill(t)
		f.printChecks(t)
		f.printNotes(t)
	}
	return d
}

// printChecks shows the probabilities at the answer, if there are several.
func (f finding[T]) printChecks(t *table) {
	if len(f.Checks) < 2 {
		return
	}
	t.row()
	t.row("at the answer", "", "probability", "target")
	for _, c := range f.Checks {
		who, target := "all "+f.customers(), ""
		if c.Class != "" {
			who = "class " + c.Class
		}
		if c.Target.Probability > 0 {
			target = formatPoint(c.Target.Probability, units.Plain)
		} else if c.Probability.Value > f.probability {
			target = "none of its own; above that of all"
		}
		t.row(who, f.event(c.Target), f.formatProbability(f.By, c.Probability, c.Target.Probability), target)
	}
}

func (f finding[T]) printNotes(t *table) {
	switch {
	case f.By == admission.Simulated && f.Answered:
		t.paragraph(fmt.Sprintf("APPROXIMATE: the answer comes from simulation (seed %d), and lies on the safe side of its %s%% interval.",
			f.question.Seed, formatNumber(100*admission.Confidence)))
	case f.By == admission.Extrapolated:
		t.paragraph("APPROXIMATE: this is extrapolated from smaller models, has no error bound and can be unsafe. --approximate gives an answer to act on.")
	}
	if r := f.report(); r.Advice != nil {
		t.paragraph(fmt.Sprintf("At the answer alpha is about %s, so by the paper's rule of thumb %s.", units.FormatNumber(f.Alpha, 2), *r.Advice))
	}
}

// basis returns the words that follow an answer that is not exact.
func (f finding[T]) basis() string {
	switch f.By {
	case admission.Exact:
		return ""
	case admission.Simulated:
		return ", by simulation"
	}
	return fmt.Sprintf(", by the %v approximation, which may be unsafe", f.By)
}

// failure is what a table shows for a method that has no result.
func (f finding[T]) failure(row admission.Row[T]) string {
	switch {
	case errors.Is(row.Err, qtail.ErrTooLarge):
		return "too large"
	case errors.Is(row.Err, qtail.ErrAccuracy) && row.Method == f.By:
		return shortMark
	}
	return absence(row.Err)
}

// values returns a number for each method, or null where it has failed.
func (f finding[T]) values(of func(T) float64) byMethod[number] {
	values := byMethod[number]{}
	for _, row := range f.Rows {
		if values[row.Method] = null(); row.Err == nil {
			values[row.Method] = number(of(row.Result))
		}
	}
	return values
}

// answer returns a number of the answer, or null if there is none.
func (f finding[T]) answer(x float64) number {
	if !f.Answered {
		return null()
	}
	return number(x)
}

// byMethod is a JSON object with a key for each method, in their order.
type byMethod[T any] map[admission.Method]T

// MarshalJSON names the methods.
func (b byMethod[T]) MarshalJSON() ([]byte, error) {
	var members []string
	for _, m := range slices.Sorted(maps.Keys(b)) {
		value, err := json.Marshal(b[m])
		if err != nil {
			return nil, err
		}
		members = append(members, fmt.Sprintf("%q:%s", methodKeys()[m], value))
	}
	return []byte("{" + strings.Join(members, ",") + "}"), nil
}
