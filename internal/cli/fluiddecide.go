package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

// fluidDecision is what admit or size has found for a fluid model.
type fluidDecision struct {
	Answer      number                           `json:"answer"`
	AnsweredBy  *admission.FluidMethod           `json:"answered_by"`
	Approximate bool                             `json:"approximate"`
	Loose       bool                             `json:"loose"`
	Overloaded  bool                             `json:"overloaded"`
	Criterion   string                           `json:"criterion"`
	Target      number                           `json:"target"`
	Probability number                           `json:"probability"` // at the answer
	Error       number                           `json:"error"`
	Bridge      *bridgeReport                    `json:"bridge,omitempty"`
	ManySources bool                             `json:"many_sources"`
	Sources     map[admission.FluidMethod]number `json:"sources,omitempty"`
	Buffer      map[admission.FluidMethod]number `json:"buffer,omitempty"`
	Capacity    map[admission.FluidMethod]number `json:"capacity,omitempty"`
	// These three describe the asymptote's answer, where there is one.
	Load     number          `json:"load"`
	At       *overflowReport `json:"at_answer"`
	Next     *overflowReport `json:"at_one_more"`
	TimeUnit string          `json:"time_unit,omitempty"`

	run     *fluidRun
	found   admission.FluidDecision
	target  admission.FluidTarget
	noun    string
	format  func(float64) string
	at      func(x float64) (m heavytail.Model, buffer float64)
	verdict func(answer string) string
}

// of returns the target. It is for the tail of a Markov model's content. Other models go by the time that a
// finite buffer is full, as their asymptotes do.
func (g fluidGoal) of(r *fluidRun) admission.FluidTarget {
	target := admission.FluidTarget{Buffer: g.buffer, Probability: g.target}
	if g.loss {
		target.Criterion = heavytail.FractionLost
	} else if r.markov != nil {
		target.Criterion = heavytail.ContentTail
	}
	return target
}

func admitFluid(cmd *cobra.Command, file *modelfile.File, goal fluidGoal) (result, error) {
	if math.IsNaN(goal.buffer) {
		return nil, invalid("--at is needed: give the buffer size")
	}
	all := namedClasses(file)
	with := func(count float64) (heavytail.Model, float64) {
		classes := slices.Clone(all.Classes)
		classes[goal.class].Count = int(count)
		return heavytail.Model{Capacity: all.Capacity, Classes: slices.DeleteFunc(classes, func(c heavytail.Class) bool { return c.Count == 0 })}, goal.buffer
	}
	one, _ := with(1)
	r, err := newFluidRun(cmd, file, one)
	if err != nil {
		return nil, err
	}
	d := &fluidDecision{run: r, target: goal.of(r), noun: "sources", at: with, format: func(n float64) string { return formatPoint(n, units.Plain) }}
	d.verdict = func(answer string) string {
		class := onlyIf(len(all.Classes) > 1, " of class "+all.Classes[goal.class].Name)
		if answer == "1" {
			return "1 source" + class + " fits"
		}
		return answer + " sources" + class + " fit"
	}
	d.Sources, err = d.decide(func() (admission.FluidDecision, error) {
		return admission.FluidSources(cmd.Context(), all, goal.class, d.target, &r.FluidOptions)
	})
	return d, err
}

func sizeFluid(cmd *cobra.Command, file *modelfile.File, goal fluidGoal) (result, error) {
	r, err := startFluid(cmd, file)
	if err != nil {
		return nil, err
	}
	d := &fluidDecision{run: r, target: goal.of(r), noun: "buffer"}
	enough := func(x float64) float64 { return units.RoundUp(units.Round(x, 14), defaultDigits) }
	d.verdict = func(answer string) string { return "A " + d.noun + " of " + answer + " is enough" }
	if math.IsNaN(goal.buffer) {
		d.at = func(buffer float64) (heavytail.Model, float64) { return r.model, buffer }
		d.format = func(x float64) string { return formatEnough(number(x), r.amount()) }
		d.Buffer, err = d.decide(func() (admission.FluidDecision, error) {
			return admission.FluidBuffer(cmd.Context(), r.model, d.target, &r.FluidOptions)
		})
		return d, err
	}
	d.noun, d.format = "capacity", func(x float64) string { return file.Units.FormatFlow(enough(x)) }
	d.at = func(capacity float64) (heavytail.Model, float64) {
		return heavytail.Model{Capacity: capacity, Classes: r.model.Classes}, goal.buffer
	}
	d.Capacity, err = d.decide(func() (admission.FluidDecision, error) {
		return admission.FluidCapacity(cmd.Context(), r.model, d.target, &r.FluidOptions)
	})
	return d, err
}

// decide fills in the report, and returns the methods' answers.
func (d *fluidDecision) decide(find func() (admission.FluidDecision, error)) (rows map[admission.FluidMethod]number, err error) {
	start := time.Now()
	if d.found, err = find(); err != nil {
		return nil, d.run.explain(err)
	}
	at := d.found.At
	d.run.tell("the "+d.noun, cmp.Or(string(at.By), "no method"), start)
	d.Answer, d.Loose, d.Overloaded, d.Target = number(d.found.Answer), d.found.Loose, d.found.Overloaded, number(d.target.Probability)
	d.Criterion = [...]string{heavytail.TimeFull: "overflow", heavytail.FractionLost: "loss", heavytail.ContentTail: "tail"}[d.target.Criterion]
	d.Approximate, d.Bridge, d.TimeUnit = at.By != admission.FluidExact, newFluidBasis(at).Bridge, jsonTimeUnit(d.run.file.Units)
	d.Probability, d.Error, d.Load = null(), null(), number(d.run.model.Load())
	if at.By != "" {
		m, _ := d.at(d.found.Answer)
		d.AnsweredBy, d.Probability, d.Error, d.Load = &at.By, number(at.Value), number(at.Error), number(m.Load())
	}
	rows = map[admission.FluidMethod]number{}
	for _, row := range d.found.Rows {
		if rows[row.Method] = number(row.Value); row.Method != admission.FluidAsymptote {
			continue
		}
		if errors.Is(row.Err, qtail.ErrUndefined) && d.Overloaded {
			return nil, inFile(d.run.file, row.Err)
		}
		if d.ManySources = errors.Is(row.Err, heavytail.ErrManySources); math.IsNaN(row.Value) {
			continue
		}
		m, _ := d.at(row.Value)
		d.Load, d.At = number(m.Load()), d.overflowAt(row.Value)
		if d.noun == "sources" {
			d.Next = d.overflowAt(row.Value + 1)
		}
	}
	return rows, d.run.cmd.Context().Err()
}

// overflowAt returns the asymptote at a point, or nil if no theorem covers it.
func (d *fluidDecision) overflowAt(x float64) *overflowReport {
	m, buffer := d.at(x)
	overflow, err := m.Overflow(d.run.cmd.Context(), buffer)
	if err != nil {
		return nil
	}
	return new(newOverflowReport(m, overflow))
}

func (d *fluidDecision) cells() (header, row []string) {
	if d.AnsweredBy == nil {
		return []string{d.noun}, []string{"unknown"}
	}
	return []string{d.noun, "answered by", d.Criterion}, []string{d.format(d.found.Answer), string(*d.AnsweredBy), units.FormatNumber(d.found.At.Value, 3)}
}

func (d *fluidDecision) headline() string {
	if d.AnsweredBy == nil {
		return "No buffer could be shown to be enough."
	}
	_, size := d.at(d.found.Answer)
	buffer, share := formatPoint(size, d.run.amount()), fluidReading{outcome{Estimate: d.found.At.Estimate}, d.found.At}.words()
	subject, limit := "a buffer of "+buffer, buffer
	if d.noun == "buffer" {
		subject, limit = "it", "that"
	}
	effect := [...]string{
		heavytail.TimeFull:     subject + " is full for " + share + " the time",
		heavytail.FractionLost: subject + " loses " + share + " the fluid",
		heavytail.ContentTail:  "the content is over " + limit + " for " + share + " the time",
	}[d.target.Criterion]
	if d.Overloaded {
		effect = "the other classes are not shown to meet the target by themselves"
	}
	return d.verdict(d.format(d.found.Answer)) + ": " + effect + "."
}

func (d *fluidDecision) write(cmd *cobra.Command, asJSON bool) error {
	d.warn(cmd)
	if asJSON {
		return writeJSON(cmd, d)
	}
	t := newTable(cmd)
	t.row(d.headline())
	t.row()
	t.row("method", d.noun)
	for _, row := range d.found.Rows {
		value := absence(row.Err)
		if !math.IsNaN(row.Value) {
			value = d.format(row.Value)
		} else if row.Method == admission.FluidBufferless {
			value = "misses the target"
		}
		t.row(strings.ReplaceAll(string(row.Method), "_", " "), value)
	}
	if basis := describeBasis(d.found.At); basis != "" && !d.Overloaded {
		t.paragraph(basis + onlyIf(d.found.At.By != admission.FluidBufferless, " The answer is on the safe side of that."))
	}
	if d.At != nil {
		t.paragraph(fmt.Sprintf("The asymptote's row is no safe answer. It counts only long on periods, and gives there an overflow of %s and a loss of %s. %s",
			d.At.cells(d.run.file.Units)[0], d.At.cells(d.run.file.Units)[2], d.At.basis()))
	}
	return t.flush()
}

func (d *fluidDecision) warn(cmd *cobra.Command) {
	switch {
	case d.ManySources:
		warn(cmd, "do not act on the asymptote: at its answer, many sources that are on together are the likelier way to overflow")
	case d.At != nil && d.At.Caveat != "":
		warn(cmd, "at the asymptote's answer, %s", d.At.Caveat)
	}
	if d.Loose {
		warn(cmd, "the model has too many phases to solve, and the target is too rare to simulate, so %s",
			map[bool]string{true: "there is no safe answer", false: "the answer is safe but may be far from the best"}[d.AnsweredBy == nil])
	}
}
