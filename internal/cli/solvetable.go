package cli

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/sim"
)

// laws returns those to show: each class's, or the one.
func (s *solution) laws() []*law {
	if len(s.classes) > 0 {
		return s.classes
	}
	return []*law{s.whole}
}

func (s *solution) write(cmd *cobra.Command, asJSON bool) error {
	var short shortfalls
	var missing error
	for _, l := range s.laws() {
		for _, f := range append(l.tails[:len(l.tails):len(l.tails)], l.quantiles...) {
			_ = short.note(f.err) // findLaw has taken any other error
		}
		if errors.Is(l.err, qtail.ErrUnstable) {
			warn(cmd, "%s", message(l.err))
		} else if l.err != nil && missing == nil {
			missing = s.measure.explain(s.file, l.err)
		}
	}
	show := s.print
	if asJSON {
		show = func(cmd *cobra.Command) error { return writeJSON(cmd, s) }
	}
	if err := short.after(show(cmd)); err != nil {
		return err
	}
	return missing
}

// headline answers the first thing asked, for each class, in plain words.
func (s *solution) headline() string {
	var sentences []string
	for _, l := range s.laws() {
		sentences = append(sentences, s.sentence(l))
	}
	return strings.Join(sentences, "; ")
}

func (s *solution) sentence(l *law) string {
	who := customerNoun(s.file.Units)
	if s.buffer > 0 {
		who = "admitted " + who
	}
	if l.class != "" {
		who += " of " + l.class
	}
	switch {
	case errors.Is(l.err, qtail.ErrUnstable):
		return "the queue of " + l.class + " grows without end"
	case l.err != nil:
		return "there is no answer for " + l.class
	}
	var share, x, over string
	if dimension := s.measure.dimension(s.file.Units); len(l.tails) > 0 {
		last := len(l.tails) - 1
		share, x, over = l.tails[last].inWords(), formatPoint(s.points[last], dimension), "over"
	} else {
		last := len(l.quantiles) - 1
		q := l.quantiles[last]
		share, x, over = units.FormatNumber(100*s.levels[last], 15)+"% of", formatPoint(units.RoundUp(q.Value, 3), dimension), "at most"
		if q.approximate || q.err != nil {
			over = "up to about"
		}
	}
	switch s.measure.quantity().measure {
	case sim.Sojourn:
		return fmt.Sprintf("%s %s spend %s %s in the system", share, who, over, x)
	case sim.LengthAtArrival:
		return fmt.Sprintf("%s %s find %s %s others in the system", share, who, over, x)
	case sim.Workload:
		return fmt.Sprintf("At %s moments the unfinished work is %s %s", share, over, x)
	case sim.Length:
		return fmt.Sprintf("At %s moments the system holds %s %s %s", share, over, x, customerNoun(s.file.Units))
	}
	if over == "over" && s.points[len(s.points)-1] == 0 {
		return fmt.Sprintf("%s %s have to wait", share, who)
	}
	return fmt.Sprintf("%s %s wait %s %s", share, who, over, x)
}

func (s *solution) print(cmd *cobra.Command) error {
	t := newTable(cmd)
	t.row(capitalized(s.headline()) + ".")
	for _, l := range s.laws() {
		if t.row(); len(s.classes) > 0 {
			t.row("class " + l.class)
		}
		if l.err != nil {
			t.row(message(l.err))
			continue
		}
		names, values := s.asked(l)
		for i := range names {
			t.row(names[i] + " = " + values[i])
		}
		if len(s.classes) == 0 {
			t.row()
		}
		s.printSide(t, l)
	}
	if len(s.classes) > 0 {
		t.row()
	}
	if s.buffer > 0 {
		t.row("buffer", "= "+formatWork(s.file.Units, s.buffer))
	}
	t.row("load", "= "+formatNearOne(s.model.Load()))
	if s.model.Servers > 1 {
		t.row("servers", fmt.Sprint("= ", s.model.Servers))
	}
	t.row("phases", "= "+formatPoint(s.model.Phases(), units.Plain))
	t.row("method", "= "+s.method())
	s.printTargets(t)
	return t.flush()
}

// asked returns the names and values of the tails and quantiles.
func (s *solution) asked(l *law) (names, values []string) {
	digits, dimension, symbol := s.measure.tolerance.digits(), s.measure.dimension(s.file.Units), s.measure.quantity().symbol
	for i, tail := range l.tails {
		names = append(names, fmt.Sprintf("P(%s > %s)", symbol, formatPoint(s.points[i], dimension)))
		values = append(values, tail.format(units.Plain, digits))
	}
	for i, quantile := range l.quantiles {
		text := quantile.format(dimension, digits)
		if s.measure.inCustomers() && quantile.Error == 0 && !quantile.approximate {
			text = formatPoint(quantile.Value, dimension)
		}
		names = append(names, fmt.Sprintf("%s%% quantile of %s", units.FormatNumber(100*s.levels[i], 15), symbol))
		values = append(values, text)
	}
	return names, values
}

func (s *solution) printSide(t *table, l *law) {
	digits, dimension := s.measure.tolerance.digits(), s.measure.dimension(s.file.Units)
	side := func(name string, err error, value string) {
		if err != nil {
			t.row(name, "  "+absence(err))
		} else {
			t.row(name, "= "+value)
		}
	}
	switch {
	case s.buffer > 0: // a bounded wait has no asymptote
	case s.measure.inCustomers():
		side("sigma", l.eta.err, formatNearOne(math.Exp(-l.eta.Value)))
	default:
		side("eta", l.eta.err, s.file.Units.FormatRate(l.eta.Value))
	}
	switch {
	case s.buffer > 0:
	case l.eta.err == nil && errors.Is(l.alpha.err, qtail.ErrUndefined):
		t.row("alpha", "  "+message(l.alpha.err))
	default:
		side("alpha", l.alpha.err, formatIn(l.alpha.Estimate, units.Plain, 1, digits))
	}
	for i, moment := range l.moments {
		switch {
		case errors.Is(moment.err, qtail.ErrUndefined):
			t.row(s.momentName(i+1), "  infinite")
		case moment.approximate:
			side(s.momentName(i+1), moment.err, formatIn(moment.Estimate, dimension, i+1, digits)+"  (approximate)")
		default:
			side(s.momentName(i+1), moment.err, formatIn(moment.Estimate, dimension, i+1, digits))
		}
	}
}

func (s *solution) printTargets(t *table) {
	if len(s.targets) == 0 {
		return
	}
	t.row()
	t.row("class", "target", "probability", "met")
	for _, p := range s.targets {
		tail, verdict := p.tail.format(units.Plain, s.measure.tolerance.digits()), "cannot tell"
		if errors.Is(p.tail.err, qtail.ErrUnstable) {
			tail = "unstable"
		} else if !number(p.tail.Value).known() {
			tail = absence(p.tail.err)
		}
		if met, known := p.met(); known {
			verdict = map[bool]string{true: "yes", false: "NO"}[met]
		}
		t.row(p.class, fmt.Sprintf("P(W > %s) <= %s", formatPoint(p.At, dimensionOf(s.file.Units, units.Time)), formatNumber(p.Probability)), tail, verdict)
	}
}

// method names the route of the first answer.
func (s *solution) method() string {
	for _, l := range s.laws() {
		if l.err == nil {
			return l.first().method
		}
	}
	return ""
}

func (s *solution) cells() (header, row []string) {
	header, row = []string{"offered load"}, []string{formatNearOne(s.model.Load())}
	for _, l := range s.laws() {
		prefix := ""
		if len(s.classes) > 0 {
			prefix = l.class + ": "
		}
		if l.err != nil { // the same columns, with the reason in each
			blank := &law{tails: make([]reading, len(s.points)), quantiles: make([]reading, len(s.levels))}
			names, _ := s.asked(blank)
			for _, name := range names {
				header, row = append(header, prefix+name), append(row, point{err: l.err}.status())
			}
			continue
		}
		names, values := s.asked(l)
		for i, name := range names {
			header, row = append(header, prefix+name), append(row, values[i])
		}
	}
	for _, p := range s.targets {
		met, _ := p.met()
		header, row = append(header, p.class+"'s target"), append(row, map[bool]string{true: "met", false: "not met"}[met])
	}
	return header, row
}
