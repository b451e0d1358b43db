package cli

import (
	"fmt"
	"strings"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
)

func methodLabel(m admission.Method) string {
	if m == admission.Extrapolated {
		return "extrapolated (approximate)"
	}
	return m.String()
}

// customers is the model's word for those that it serves.
func (g *goal) customers() string {
	if g.file.Units.Link > 0 {
		return "packets"
	}
	return "customers"
}

func (g *goal) timeDimension() units.Dimension { return dimensionOf(g.file.Units, units.Time) }

// formatLevel prints a target's delay, capacity or buffer.
func (g *goal) formatLevel(t admission.Target) string {
	switch t.Measure {
	case admission.Loss:
		return formatPoint(t.Level, units.Plain)
	case admission.Overflow:
		return formatPoint(t.Level*g.file.Units.Link, units.Size)
	}
	return formatPoint(t.Level, g.timeDimension())
}

// eventAt names what a target limits, with level as its x or buffer.
func eventAt(measure admission.Measure, level string) string {
	switch measure {
	case admission.Loss:
		return "loss at capacity " + level
	case admission.Timeout, admission.Overflow:
		return "loss at a buffer of " + level
	}
	return fmt.Sprintf("P(%s > %s)", [...]string{admission.Waiting: "W", admission.Workload: "V", admission.Sojourn: "T"}[measure], level)
}

func (g *goal) event(t admission.Target) string { return eventAt(t.Measure, g.formatLevel(t)) }

// condition spells out the target of the flags, with level as its x or buffer.
func (g *goal) condition(level string) string {
	t := g.question.Target
	text := eventAt(t.Measure, level) + " <= " + formatPoint(t.Probability, units.Plain)
	switch {
	case g.question.Of != "":
		text += " for class " + g.question.Of
	case len(g.file.Classes) > 1 && t.Measure != admission.Workload:
		text += " over all " + g.customers()
	}
	return text
}

// conditions spells out all targets.
func (g *goal) conditions() string {
	var all []string
	if g.probability > 0 {
		all = append(all, g.condition(g.formatLevel(g.question.Target)))
	}
	for i, c := range g.file.Classes {
		if c.Target != (mapg1.Target{}) {
			all = append(all, fmt.Sprintf("%s <= %s for class %s",
				g.event(admission.Target{Level: c.Target.At}), formatPoint(c.Target.Probability, units.Plain), g.file.ClassNames()[i]))
		}
	}
	return strings.Join(all, " and ")
}

// share names a share of a class's customers, or of all.
func (g *goal) share(share, class string) string {
	if class != "" {
		return share + " " + g.customers() + " of class " + class
	}
	return share + " " + g.customers()
}

// fate says in plain words what befalls a share of a class's customers, or of all.
func (g *goal) fate(share, class string, measure admission.Measure, level string) string {
	who := g.share(share, class)
	switch {
	case measure == admission.Workload:
		return fmt.Sprintf("the backlog is over %s at %s moments", level, share)
	case measure == admission.Sojourn:
		return fmt.Sprintf("%s take over %s, service included", who, level)
	case measure == admission.Loss:
		return fmt.Sprintf("%s are lost with room for %s", who, level)
	case measure != admission.Waiting:
		return fmt.Sprintf("%s are lost at a buffer of %s", who, level)
	case level == formatPoint(0, g.timeDimension()):
		return who + " have to wait"
	}
	return who + " wait over " + level
}

// sentence joins an answer to what it means for the customers of the binding
// class, or else for those nearest to their target.
func (f finding[T]) sentence(answer, binding string) string {
	check := f.tightest()
	for _, c := range f.Checks {
		if c.Class == binding && binding != "" && c.Target.Probability > 0 && check.Class != binding {
			check = c
		}
	}
	text := answer + f.basis()
	if check.Target.Probability > 0 {
		share := shareInWords(check.Probability.Value)
		if check.Probability.Error > check.Probability.Value/10 {
			share = atMost(check.Probability.Value + check.Probability.Error)
		}
		text += ": " + f.fate(share, check.Class, check.Target.Measure, f.formatLevel(check.Target))
	}
	if binding != "" && hasClassTargets(f.file) {
		text += ". The target of class " + binding + " binds"
	}
	return text + "."
}

// atMost prints a bound on a share, rounded up.
func atMost(p float64) string { return "at most " + shareInWords(units.RoundUp(p, 2)) }

// counted returns "1 source fits" or "2 sources fit", from the two forms.
func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// formatProbability prints what a method makes of a probability, with the digits
// that tell it from the target.
func (g *goal) formatProbability(m admission.Method, p qtail.Estimate, target float64) string {
	switch {
	case byRate(m):
		return ""
	case p == qtail.Estimate{Value: 1} && (m != admission.EffectiveBandwidth || g.question.Target.Level > 0):
		return "1 (unstable)"
	case p == qtail.Estimate{}:
		return "0"
	case hasBound(m):
		return formatIn(p, units.Plain, 1, digitsApart(p.Value, target, g.tolerance.digits()))
	}
	value, _ := units.FormatBounded(p.Value, p.Error, digitsApart(p.Value, target, 3))
	return value
}

// digitsApart returns the least digits, from a given number, at which x does not
// print as the target.
func digitsApart(x, target float64, digits int) int {
	for digits < 16 && units.Round(x, digits) == target {
		digits++
	}
	return digits
}

// formatLoad prints a load with the digits that tell it from one.
func formatLoad(load float64) string { return units.FormatNumber(load, digitsApart(load, 1, 3)) }

// formatEnough prints an amount rounded up, so that the printed one suffices.
func formatEnough(x number, d units.Dimension) string {
	display := units.DisplayFor(float64(x), d)
	return formatNumber(units.RoundUp(units.Round(float64(x)/display.Size, 14), defaultDigits)) + display.Name
}
