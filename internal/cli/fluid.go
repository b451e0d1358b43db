package cli

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

func (g fluidGoal) limit() heavytail.Target {
	return heavytail.Target{Probability: g.target, Loss: g.loss}
}

func (g fluidGoal) condition() string {
	if g.loss {
		return "a fraction lost of at most " + formatNumber(g.target)
	}
	return "an overflow probability of at most " + formatNumber(g.target)
}

// overflowAt returns the report for a model that a search has come to, or nil
// if it has no sources or no theorem covers it.
func overflowAt(cmd *cobra.Command, model heavytail.Model, buffer float64) (*overflowReport, error) {
	if len(model.Classes) == 0 || buffer == 0 {
		return nil, nil
	}
	overflow, err := model.Overflow(cmd.Context(), buffer)
	if errors.Is(err, qtail.ErrUnstable) || errors.Is(err, qtail.ErrUnsupported) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	r := newOverflowReport(model, overflow)
	return &r, nil
}

type fluidAdmitReport struct {
	Sources struct {
		Asymptote   int    `json:"asymptote"`
		AverageRate number `json:"average_rate"`
		PeakRate    number `json:"peak_rate"`
	} `json:"sources"`
	At       *overflowReport `json:"at_answer"`
	Next     *overflowReport `json:"at_one_more"`
	TimeUnit string          `json:"time_unit,omitempty"`
}

func admitFluid(cmd *cobra.Command, file *modelfile.File, goal fluidGoal) error {
	if math.IsNaN(goal.buffer) {
		return invalid("--at is needed: give the buffer size")
	}
	classes := file.Fluid.Classes
	classes[goal.class].Count = 1
	model, err := namedFluidModel(file)
	if err != nil {
		return err
	}
	class := classes[goal.class]
	index := slices.IndexFunc(model.Classes, func(c heavytail.Class) bool { return c.Name == class.Name })
	count, err := model.Admit(cmd.Context(), index, goal.buffer, goal.limit())
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name, err)
	}
	with := func(count int) heavytail.Model {
		m := heavytail.Model{Capacity: model.Capacity, Classes: slices.Clone(model.Classes)}
		m.Classes[index].Count = count
		m.Classes = slices.DeleteFunc(m.Classes, func(c heavytail.Class) bool { return c.Count == 0 })
		return m
	}

	r := fluidAdmitReport{TimeUnit: jsonTimeUnit(file.Units)}
	const rounding = 1e-14 // a rate this near the capacity equals it
	r.Sources.Asymptote = count
	r.Sources.AverageRate = number(max(math.Ceil((model.Capacity*(1-rounding)-with(0).MeanRate())/class.MeanRate())-1, 0))
	r.Sources.PeakRate = number(max(math.Floor((model.Capacity*(1+rounding)-with(0).PeakRate())/class.PeakRate), 0))
	if r.At, err = overflowAt(cmd, with(count), goal.buffer); err != nil {
		return err
	}
	if r.Next, err = overflowAt(cmd, with(count+1), goal.buffer); err != nil {
		return err
	}
	goal.warnOfAnswer(cmd, r.At)
	if goal.json {
		return writeJSON(cmd, r)
	}

	t := newTable(cmd)
	t.row("The most sources with " + goal.condition() + " in a buffer of " + file.Units.FormatBuffer(goal.buffer))
	t.row()
	t.row("asymptote", strconv.Itoa(count))
	t.row("average rate", formatPoint(float64(r.Sources.AverageRate), units.Plain))
	t.row("peak rate", formatPoint(float64(r.Sources.PeakRate), units.Plain))
	t.row()
	t.row(append([]string{"sources", "load"}, overflowHeader()...)...)
	var bases []string
	for i, report := range []*overflowReport{r.At, r.Next} {
		if report != nil {
			cells := []string{strconv.Itoa(count + i), formatNearOne(with(count + i).Load())}
			t.row(append(cells, report.cells(file.Units)...)...)
			bases = append(bases, report.basis())
		} else if with(count+i).Load() >= 1-rounding {
			t.row(strconv.Itoa(count+i), formatNearOne(with(count+i).Load()), "unstable")
		}
	}
	for _, basis := range slices.Compact(bases) {
		t.paragraph(basis)
	}
	return t.flush()
}

// warnOfAnswer passes on the doubts about the point that a search has chosen.
func (g fluidGoal) warnOfAnswer(cmd *cobra.Command, r *overflowReport) {
	if r == nil {
		return
	}
	if r.Caveat != "" {
		warn(cmd, "at the answer, %s; check it with 'qtail simulate'", r.Caveat)
	}
	if upper := r.Upper; upper != nil {
		value := upper.Overflow
		if g.loss {
			value = upper.Loss
		}
		if float64(value) > g.target {
			warn(cmd, "at the answer only bounds are known, and the upper one misses the target")
		}
	}
}

type fluidSizeReport struct {
	Buffer   map[string]number `json:"buffer,omitempty"`
	Capacity map[string]number `json:"capacity,omitempty"`
	Load     number            `json:"load"`
	At       *overflowReport   `json:"at_answer"`
	TimeUnit string            `json:"time_unit,omitempty"`
}

func sizeFluid(cmd *cobra.Command, file *modelfile.File, goal fluidGoal) error {
	model, err := namedFluidModel(file)
	if err != nil {
		return err
	}
	r := fluidSizeReport{TimeUnit: jsonTimeUnit(file.Units)}
	var title, answer string
	enough := func(x float64) float64 { return units.RoundUp(units.Round(x, 14), defaultDigits) }
	buffer := goal.buffer
	if math.IsNaN(buffer) {
		buffer, err = model.Buffer(cmd.Context(), goal.limit())
		r.Buffer = map[string]number{"asymptote": number(buffer)}
		title, answer = "The least buffer with "+goal.condition(), file.Units.FormatBuffer(enough(buffer))
	} else {
		model.Capacity, err = model.LeastCapacity(cmd.Context(), buffer, goal.limit())
		r.Capacity = map[string]number{"asymptote": number(model.Capacity)}
		title = "The least capacity with " + goal.condition() + " in a buffer of " + file.Units.FormatBuffer(buffer)
		answer = file.Units.FormatFlow(enough(model.Capacity))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name, err)
	}
	r.Load = number(model.Load())
	if r.At, err = overflowAt(cmd, model, buffer); err != nil {
		return err
	}
	goal.warnOfAnswer(cmd, r.At)
	if buffer == 0 && model.PeakRate() > model.Capacity {
		warn(cmd, "the formula meets the target at every size, but it holds only for a large buffer")
	}
	if goal.json {
		return writeJSON(cmd, r)
	}
	t := newTable(cmd)
	t.row(title)
	t.row()
	t.row("asymptote", answer)
	if r.At != nil {
		t.row()
		t.row(append([]string{"load"}, overflowHeader()...)...)
		t.row(append([]string{formatNearOne(model.Load())}, r.At.cells(file.Units)...)...)
		t.paragraph(r.At.basis())
	}
	return t.flush()
}
