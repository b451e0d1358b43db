package cli

import (
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/sim"
)

// runFlags are the flags of every simulation that has replications.
type runFlags struct {
	at, buffers        *[]string
	seed               *uint64
	replications       *int
	events, confidence *string
	warmup             *float64
	json               *bool
}

func addRunFlags(cmd *cobra.Command) *runFlags {
	flags := cmd.Flags()
	return &runFlags{
		at:           addAtFlag(cmd, "the `points` x, separated by commas (default 0)"),
		buffers:      flags.StringSlice("buffer", nil, "`sizes` of a finite fluid or slotted buffer, whose overflow and loss to give"),
		seed:         flags.Uint64("seed", 0, "`number` that picks the random streams"),
		replications: flags.Int("replications", 32, "`number` of independent runs"),
		events:       flags.String("events", "1e6", "`number` of events or slots that each run measures"),
		warmup:       flags.Float64("warmup", 0.25, "`length` of each run's warm-up, relative to its measured part"),
		confidence:   flags.String("confidence", "95%", "`level` of the intervals"),
		json:         addJSONFlag(cmd),
	}
}

func (f *runFlags) options(cmd *cobra.Command) (*sim.Options, error) {
	events, err := parseFlag("--events", *f.events, units.ParseNumber)
	if err != nil {
		return nil, err
	}
	confidence, err := parseFlag("--confidence", *f.confidence, units.ParseProbability)
	switch {
	case err != nil:
		return nil, err
	case events < 100 || events > sim.MaxEvents || events != math.Trunc(events):
		return nil, invalid("--events must be a whole number from 100 to %g", sim.MaxEvents)
	case *f.replications < 2:
		return nil, invalid("--replications must be at least 2")
	case *f.warmup == 0:
		return nil, invalid("--warmup must be from 0.01 to 100")
	}
	bar := newProgress(cmd)
	return &sim.Options{
		Seed: *f.seed, Replications: *f.replications, Events: int64(events), Warmup: *f.warmup, Confidence: confidence,
		Progress: func(done, total int) { bar.Update("simulating", done, total) },
	}, nil
}

// points reads --at, or --buffer, in which case the buffer is finite.
func (f *runFlags) points(parse func(string) (float64, error)) (points []float64, finite bool, err error) {
	switch {
	case len(*f.at) > 0 && len(*f.buffers) > 0:
		err = invalid("give --at for an infinite buffer or --buffer for finite ones, not both")
	case len(*f.buffers) > 0:
		points, err = parseList("--buffer", *f.buffers, parse)
	case len(*f.at) > 0:
		points, err = parseList("--at", *f.at, parse)
	default:
		points = []float64{0}
	}
	return points, len(*f.buffers) > 0, err
}

// A simulation is what qtail simulate found.
type simulation struct {
	Load         number            `json:"load"`
	Measure      string            `json:"measure,omitempty"`
	TimeUnit     string            `json:"time_unit,omitempty"`
	Seed         uint64            `json:"seed"`
	Replications int               `json:"replications"`
	Events       int64             `json:"events"`
	Confidence   number            `json:"confidence"`
	Mean         *interval         `json:"mean,omitempty"`
	Loss         *interval         `json:"loss,omitempty"`
	Tail         []simulatedTail   `json:"tail,omitempty"`
	Buffers      []simulatedBuffer `json:"points,omitempty"`

	symbol       string
	amount, flow units.Dimension // of the levels, and of a rate of loss
	suggestRare  bool
	anyRough     bool // set while printing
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

func (s *simulation) setTail(at []float64, tail []sim.Interval) {
	for i, p := range tail {
		s.Tail = append(s.Tail, simulatedTail{number(at[i]), newInterval(p)})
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

func (f *runFlags) print(cmd *cobra.Command, s *simulation, opts *sim.Options) error {
	s.Seed, s.Replications, s.Events, s.Confidence = opts.Seed, opts.Replications, opts.Events, number(opts.Confidence)
	if *f.json {
		return writeJSON(cmd, s)
	}
	t := newTable(cmd)
	t.row("load", formatNearOne(float64(s.Load)))
	t.row("runs", fmt.Sprintf("%d of %d events, seed %d", s.Replications, s.Events, s.Seed))
	t.row("confidence", formatNumber(100*opts.Confidence)+"%")
	if s.Mean != nil {
		t.row("mean of "+s.symbol, s.format(s.Mean, s.amount))
	}
	if s.Loss != nil {
		t.row("loss", s.format(s.Loss, units.Plain))
	}
	if len(s.Tail) > 0 {
		t.row()
		t.row("x", "P("+s.symbol+" > x)")
	}
	for _, point := range s.Tail {
		t.row(formatPoint(float64(point.X), s.amount), s.format(point.P, units.Plain))
	}
	if len(s.Buffers) > 0 {
		t.row()
		t.row("buffer", "overflow", "loss rate")
	}
	for _, point := range s.Buffers {
		t.row(formatPoint(float64(point.X), s.amount), s.format(point.Overflow, units.Plain), s.format(point.LossRate, s.flow))
	}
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
