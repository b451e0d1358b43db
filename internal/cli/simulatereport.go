package cli

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/sim"
)

// A simulation is what qtail simulate found.
type simulation struct {
	Load         number  `json:"load"`
	Measure      string  `json:"measure,omitempty"`
	TimeUnit     string  `json:"time_unit,omitempty"`
	Seed         uint64  `json:"seed"`
	Replications int     `json:"replications"`
	Events       int64   `json:"events"`
	Confidence   number  `json:"confidence"`
	Servers      int     `json:"servers,omitempty"`
	Capacity     int     `json:"capacity,omitempty"`
	Buffer       *number `json:"buffer,omitempty"` // of the customers admitted
	findings
	Classes    []simulatedClass  `json:"classes,omitempty"`
	Overloaded []string          `json:"overloaded,omitempty"`
	Buffers    []simulatedBuffer `json:"points,omitempty"`

	symbol, noun string
	amount, flow units.Dimension // of the levels, and of a rate of loss
	link         float64         // its speed, if buffers of work were given as sizes
	suggestRare  bool
	bounds       bool // whether an interval may span two bounds
	anyRough     bool // set while printing
}

// findings are those for some customers.
type findings struct {
	Mean   *interval       `json:"mean,omitempty"`
	Loss   *interval       `json:"loss,omitempty"` // the first of Losses
	Losses []simulatedLoss `json:"losses,omitempty"`
	Tail   []simulatedTail `json:"tail,omitempty"`
}

type simulatedClass struct {
	Name string `json:"name"`
	findings
}

type simulatedLoss struct {
	X    number    `json:"x"`
	Loss *interval `json:"loss"`
}

type interval struct {
	Value number `json:"value"`
	Low   number `json:"low"`
	High  number `json:"high"`
	Rough bool   `json:"rough"`
}

// newInterval gives no upper end to something that was never seen.
func newInterval(i sim.Interval) *interval {
	if i.Value == 0 {
		return &interval{High: null(), Rough: true}
	}
	return &interval{number(i.Value), number(i.Low), number(i.High), i.Rough}
}

type simulatedTail struct {
	X number    `json:"x"`
	P *interval `json:"p"`
}

type simulatedBuffer struct {
	X        number    `json:"x"`
	Overflow *interval `json:"overflow"`
	LossRate *interval `json:"loss_rate"`
}

func (f *findings) setTail(at []float64, tail []sim.Interval) {
	for i, p := range tail {
		f.Tail = append(f.Tail, simulatedTail{number(at[i]), newInterval(p)})
	}
}

func (s *simulation) setLosses(sizes []float64, losses []sim.Loss) {
	for i, loss := range losses {
		s.Buffers = append(s.Buffers, simulatedBuffer{number(sizes[i]), newInterval(loss.Overflow), newInterval(loss.Rate)})
	}
}

// format prints a value to the digits that its interval warrants.
func (s *simulation) format(i *interval, d units.Dimension) string {
	s.anyRough = s.anyRough || i.Rough
	if i.Value == 0 {
		return "never seen"
	}
	value, half := float64(i.Value), float64(i.High-i.Value)
	if s.bounds && half > value/2 {
		return formatDigits(float64(i.Low), 2) + " to " + formatDigits(float64(i.High), 2)
	}
	display := units.DisplayFor(value, d)
	digits := min(max(2+math.Floor(math.Log10(value/display.Size))-math.Floor(math.Log10(half/display.Size)), 2), defaultDigits)
	text := formatDigits(value/display.Size, int(digits)) + display.Name + " ± " + formatDigits(half/display.Size, 2) + display.Name
	if i.Rough {
		text += " (rough)"
	}
	return text
}

// formatDigits prints that many significant digits, with any trailing zeros.
func formatDigits(x float64, digits int) string {
	mantissa, exponent, scientific := strings.Cut(units.FormatNumber(units.Round(x, digits), defaultDigits), "e")
	if missing := digits - len(strings.TrimLeft(strings.Replace(mantissa, ".", "", 1), "0")); missing > 0 && x != 0 {
		if !strings.Contains(mantissa, ".") {
			mantissa += "."
		}
		mantissa += strings.Repeat("0", missing)
	}
	if scientific {
		return mantissa + "e" + exponent
	}
	return mantissa
}

func (s *simulation) formatBuffer(work number) string {
	if s.link > 0 {
		return formatPoint(float64(work)*s.link, units.Size)
	}
	return formatPoint(float64(work), s.amount)
}

// sentence says the first of some findings in plain words.
func (s *simulation) sentence(f findings) string {
	share := func(i *interval, what string) string {
		if i.Value == 0 {
			return "in these runs, no " + what
		}
		return "about " + shareInWords(float64(i.Value)) + " " + what
	}
	switch {
	case len(s.Buffers) > 0:
		return share(s.Buffers[0].Overflow, "instants see a buffer of "+formatPoint(float64(s.Buffers[0].X), s.amount)+" overflow")
	case len(f.Losses) > 0 && s.Capacity > 0:
		return share(f.Losses[0].Loss, fmt.Sprintf("%s are lost at a capacity of %d", s.noun, s.Capacity))
	case len(f.Losses) > 0:
		return share(f.Losses[0].Loss, s.noun+" are lost at a buffer of "+s.formatBuffer(f.Losses[0].X))
	}
	x := "over " + formatPoint(float64(f.Tail[0].X), s.amount)
	if f.Tail[0].X == 0 && s.Measure == "waiting" {
		x = "at all"
	}
	return share(f.Tail[0].P, cmp.Or(map[string]string{
		"waiting":           s.noun + " wait " + x,
		"sojourn":           s.noun + " take " + x + " from arrival to departure",
		"length-at-arrival": s.noun + " find " + x + " others",
		"length":            "instants see " + x + " in the system",
	}[s.Measure], "instants see a backlog of "+x))
}

func (f *runFlags) print(cmd *cobra.Command, s *simulation, opts *sim.Options) error {
	s.Seed, s.Replications, s.Events, s.Confidence = opts.Seed, opts.Replications, opts.Events, number(opts.Confidence)
	if *f.json {
		return writeJSON(cmd, s)
	}
	t := newTable(cmd)
	columns := s.Classes
	if columns == nil {
		columns = []simulatedClass{{findings: s.findings}}
	}
	for _, c := range columns {
		t.row(strings.TrimPrefix(c.Name+": ", ": ") + s.sentence(c.findings))
	}
	for _, name := range s.Overloaded {
		t.row(name + ": overloaded, so its waits grow without end")
	}
	t.row()
	t.row("load", formatNearOne(float64(s.Load)))
	if s.Servers > 1 {
		t.row("servers", fmt.Sprint(s.Servers))
	}
	t.row("runs", fmt.Sprintf("%d of %d events, seed %d", s.Replications, s.Events, s.Seed))
	t.row("confidence", formatNumber(100*opts.Confidence)+"%")
	s.tabulate(t, columns)
	if err := t.flush(); err != nil || !s.anyRough {
		return err
	}
	cures := []string{"raise --events"}
	if s.suggestRare {
		cures = append(cures, "use --rare for a small probability")
	}
	warn(cmd, "the runs were too short for some results; %s", strings.Join(cures, ", or "))
	return nil
}

// tabulate adds the findings, with a column for each class.
func (s *simulation) tabulate(t *table, columns []simulatedClass) {
	row := func(first string, cell func(c simulatedClass) string) {
		cells := []string{first}
		for _, c := range columns {
			cells = append(cells, cell(c))
		}
		t.row(cells...)
	}
	titled := func(title string) func(simulatedClass) string {
		return func(c simulatedClass) string { return strings.TrimSuffix(title+", "+c.Name, ", ") }
	}
	for _, c := range columns {
		if c.Mean != nil {
			t.row(titled("mean of "+s.symbol)(c), s.format(c.Mean, s.amount))
		}
		if s.Capacity > 0 && c.Loss != nil {
			t.row(titled("loss")(c), s.format(c.Loss, units.Plain))
		}
	}
	for i, point := range columns[0].Tail {
		if i == 0 {
			t.row()
			row("x", titled("P("+s.symbol+" > x)"))
		}
		row(formatPoint(float64(point.X), s.amount), func(c simulatedClass) string { return s.format(c.Tail[i].P, units.Plain) })
	}
	for i := 0; i < len(columns[0].Losses) && s.Capacity == 0; i++ {
		if i == 0 {
			t.row()
			row("buffer", titled("loss"))
		}
		row(s.formatBuffer(columns[0].Losses[i].X), func(c simulatedClass) string { return s.format(c.Losses[i].Loss, units.Plain) })
	}
	for i, point := range s.Buffers {
		if i == 0 {
			t.row()
			t.row("buffer", "overflow", "loss rate")
		}
		t.row(formatPoint(float64(point.X), s.amount), s.format(point.Overflow, units.Plain), s.format(point.LossRate, s.flow))
	}
}
