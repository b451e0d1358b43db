package cli

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

// namedClasses returns a copy of the file's fluid model, with the nameless classes named by
// their place in the file.
func namedClasses(file *modelfile.File) heavytail.Model {
	m := heavytail.Model{Capacity: file.Fluid.Capacity, Classes: slices.Clone(file.Fluid.Classes)}
	for i, name := range file.ClassNames() {
		m.Classes[i].Name = name
	}
	return m
}

// namedFluidModel is namedClasses without the absent classes.
func namedFluidModel(file *modelfile.File) (heavytail.Model, error) {
	named := *file
	if file.Fluid != nil {
		named.Fluid = new(namedClasses(file))
	}
	return named.FluidModel()
}

// overflowValues are the three measures of a finite buffer. The logarithms hold
// where the values underflow.
type overflowValues struct {
	Overflow      number `json:"overflow"`
	LossRate      number `json:"loss_rate"`
	Loss          number `json:"loss"`
	Log10Overflow number `json:"log10_overflow"`
	Log10LossRate number `json:"log10_loss_rate"`

	logOverflow, logLossRate, logLoss float64
}

func newOverflowValues(model heavytail.Model, probability, lossRate heavytail.Result) overflowValues {
	logLoss := lossRate.Log
	if mean := model.MeanRate(); mean > 0 {
		logLoss -= math.Log(mean)
	}
	return overflowValues{
		number(probability.Value), number(lossRate.Value), number(math.Exp(logLoss)),
		number(probability.Log / math.Ln10), number(lossRate.Log / math.Ln10),
		probability.Log, lossRate.Log, logLoss,
	}
}

func (v overflowValues) cells(u modelfile.Units) []string {
	rate := formatLog(v.logLossRate)
	if math.Abs(v.logLossRate) < floatLogRange {
		rate = u.FormatFlow(float64(v.LossRate))
	}
	return []string{formatLog(v.logOverflow), rate, formatLog(v.logLoss)}
}

func overflowHeader() []string { return []string{"overflow", "loss rate", "fraction lost"} }

// overflowReport has either values of its own or, on a boundary, two bounds.
type overflowReport struct {
	overflowValues
	Lower     *overflowValues `json:"lower,omitempty"`
	Upper     *overflowValues `json:"upper,omitempty"`
	Kind      string          `json:"kind"`
	Source    string          `json:"source"`
	Caveat    string          `json:"caveat,omitempty"`
	Likeliest []int           `json:"likeliest,omitempty"`
}

func newOverflowReport(model heavytail.Model, o heavytail.Overflow) overflowReport {
	p, values := o.Probability, newOverflowValues(model, o.Probability, o.LossRate)
	r := overflowReport{overflowValues: values, Kind: p.Kind.String(), Source: p.Source, Caveat: p.Caveat, Likeliest: o.Likeliest}
	if p.Upper != nil {
		upper := newOverflowValues(model, *p.Upper, *o.LossRate.Upper)
		r.Lower, r.Upper, r.Kind = &values, &upper, "bounds"
		r.overflowValues = overflowValues{Overflow: null(), LossRate: null(), Loss: null(), Log10Overflow: null(), Log10LossRate: null()}
		if r.Caveat == "" {
			r.Caveat = p.Upper.Caveat
		}
	}
	return r
}

func (r overflowReport) cells(u modelfile.Units) []string {
	if r.Upper == nil {
		return r.overflowValues.cells(u)
	}
	cells := r.Lower.cells(u)
	for i, upper := range r.Upper.cells(u) {
		cells[i] += " to " + upper
	}
	return cells
}

// basis says how far the values can be trusted.
func (r overflowReport) basis() string {
	switch {
	case r.Upper != nil:
		return "Sources that stay on can meet the capacity exactly, so no asymptote is known. " +
			"These are bounds for a large buffer (" + r.Source + ")."
	case r.Kind == heavytail.Exact.String():
		return "Exact: " + r.Source + "."
	}
	return "Asymptotic for a large buffer (" + r.Source + ")."
}

// floatLogRange is a logarithm within which a float64 has all its digits.
const floatLogRange = 700

// formatLog prints exp(log), also beyond the range of a float64.
func formatLog(log float64) string {
	if math.Abs(log) < floatLogRange || math.IsInf(log, 0) {
		return formatNumber(math.Exp(log))
	}
	exponent := math.Floor(log / math.Ln10)
	mantissa := units.Round(math.Exp(log-exponent*math.Ln10), defaultDigits)
	if mantissa >= 10 {
		mantissa, exponent = 1, exponent+1
	}
	return fmt.Sprintf("%se%.0f", formatNumber(mantissa), exponent)
}

// caveats gathers the places at which each caveat holds, for one warning each.
type caveats struct {
	texts  []string
	places [][]string
}

func (c *caveats) add(place, text string) {
	if text == "" {
		return
	}
	i := slices.Index(c.texts, text)
	if i < 0 {
		i, c.texts, c.places = len(c.texts), append(c.texts, text), append(c.places, nil)
	}
	c.places[i] = append(c.places[i], place)
}

func (c *caveats) warn(cmd *cobra.Command, preposition string) {
	for i, text := range c.texts {
		warn(cmd, "%s %s: %s", preposition, strings.Join(c.places[i], ", "), text)
	}
}
