package trace

import (
	"cmp"
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/units"
)

// finish makes a trace of the rows that were gathered.
func (c *collector) finish(ctx context.Context) (*Trace, error) {
	t := &Trace{Seconds: c.inSeconds()}
	s, err := c.allTimes(t)
	if err != nil {
		return nil, err
	}
	kept := func(a *amounts) []float64 {
		values := a.take()
		return values[:min(len(values), len(s.values))]
	}
	t.Sizes = kept(&c.sizes)
	c.describeSizes(t)
	kind, err := c.settleKind(t, s)
	if err != nil {
		return nil, err
	}
	if c.unit != 0 && c.unit != 1 {
		floats.Scale(c.unit, s.values)
		s.origin *= c.unit
	}
	switch {
	case kind >= Counts:
		return t, c.fromCounts(ctx, t, s.values, kept(&c.counts))
	case c.durations.amount != nil:
		return t, c.fromEnds(ctx, t, s.values, kept(&c.durations))
	case kind == Gaps:
		err = s.accumulate(t)
	default:
		err = s.order(ctx, t, c.Sort)
	}
	if err != nil {
		return nil, err
	}
	return t, t.settleClock(ctx, c.settings)
}

// allTimes returns the times of the rows that are arrivals or counts.
func (c *collector) allTimes(t *Trace) (s *series, err error) {
	if c.skipped == 1 {
		t.warnf("left out %s", c.firstBad)
	} else if c.skipped > 1 {
		t.warnf("left out %s (and %d more rows)", c.firstBad, c.skipped-1)
	}
	if s = c.times.series(); c.dates != nil {
		if s, err = c.dates.series(t); err != nil {
			return nil, err
		}
	}
	if c.atTotal && c.totals == 1 {
		s.values = s.values[:len(s.values)-1]
		t.warnf("left out the last row, which holds totals")
	}
	if len(s.values) < 2 {
		return nil, invalidf("a trace needs at least two rows of data, and this has %d", len(s.values))
	}
	return s, nil
}

func (c *collector) describeSizes(t *Trace) {
	if a := c.sizes.amount; a != nil {
		if a.dimension == units.Size {
			t.SizeUnit = Bytes
		} else if a.dimension == units.Time && a.stated {
			t.SizeUnit = Seconds
		}
		if t.sizeOrigin = "sizes from " + a.label; a.dashes > 0 && t.SizeUnit == Bytes {
			t.sizeOrigin += fmt.Sprintf(`, with "-" as 0 in %d rows`, a.dashes)
		}
	}
	for _, a := range []*amount{c.sizes.amount, c.durations.amount} {
		if a != nil && a.dashes > 0 && a.dimension != units.Size {
			t.warnf(`%d cells of %s are "-", and were read as 0`, a.dashes, a.label)
		}
	}
}

// settleKind decides what the rows are, and says so in the trace's origin.
func (c *collector) settleKind(t *Trace, s *series) (kind Kind, err error) {
	if kind = c.Kind; c.parts == nil {
		return kind, nil
	}
	column := c.parts[0].column
	dated := c.dates != nil && c.dates.first.hasDay
	switch {
	case dated && kind == Gaps:
		return 0, invalidf("--gaps is for numbers, but %s holds dates", c.layout.label(column))
	case dated || c.durations.amount != nil:
		kind = cmp.Or(kind, Timestamps)
	case c.dates != nil && kind == 0 && c.layout.namedKind(column) != Gaps && s.passesMidnightOnly():
		kind = Timestamps
	}
	if kind == 0 {
		kind, err = s.kind(c.layout.namedKind(column))
	}
	if kind < Counts && c.Kind != Gaps && (c.layout.namedKind(column) != Gaps || c.layout.namedInterval(column)) {
		err = cmp.Or(c.checkRows(t, s.values), err)
	}
	if err != nil {
		return 0, err
	}
	switch {
	case kind == Gaps:
		t.origin = "gaps"
	case dated:
		t.origin = "dates"
	case c.dates != nil:
		t.origin, err = "times of day", c.checkLostDays(t, s, s.passMidnights())
	default:
		t.origin, t.likelyUnit = "timestamps", likelyUnit(s.origin, s.values)
		if c.unit != secondsPerDay && areSerialDates(s.origin, s.values) {
			t.warnf("the times seem to be a spreadsheet's serial dates; if so, give --time-unit d")
		}
	}
	if len(c.layout.types) > 1 || c.layout.names[0] != "" {
		t.origin += " in " + c.layout.labelParts(c.parts)
	}
	return kind, err
}

// fromEnds sets the times of t to the ends less the durations.
func (c *collector) fromEnds(ctx context.Context, t *Trace, ends, durations []float64) error {
	if c.durations.amount.dimension == units.Time {
		if err := t.RequireSeconds("--duration-column"); err != nil {
			return err
		}
	}
	t.Times = ends
	if t.measureClock(sorted(ctx, ends), c.settings); c.Spread {
		t.spread(c.Seed)
	}
	t.origin += " less " + c.durations.amount.label
	floats.Sub(t.Times, durations)
	t.sort(ctx)
	return t.startAtZero()
}
