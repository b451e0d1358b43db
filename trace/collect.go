package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/qtail/qtail/internal/files/table"
)

// collector gathers the times and sizes of the rows of data.
type collector struct {
	layout     *layout
	opts       Options
	timeColumn int
	sizeColumn int // -1 if none
	width      int // of a row of comma-separated numbers; 0 if any will do
	numbers    *table.Numbers
	dates      *dates // nil if the times are numbers
	series     series
	sizes      []float64

	fields  [][]byte
	joined  []byte
	notes   []string
	skipped int
	idle    int
	totals  int  // rows labelled as totals
	atTotal bool // the last row taken is one
}

func newCollector(t *layout, opts Options) (*collector, error) {
	c := &collector{layout: t, opts: opts, sizeColumn: -1}
	var err error
	if opts.SizeColumn != "" {
		if c.sizeColumn, err = t.find(opts.SizeColumn, "--size-column"); err != nil {
			return nil, err
		}
	}
	if c.timeColumn, err = t.timeColumn(opts, c.sizeColumn); err != nil {
		return nil, err
	}
	if c.timeColumn == c.sizeColumn {
		return nil, invalidf("--column and --size-column both name %s", t.label(c.timeColumn))
	}
	if err := t.checkFraction(c.timeColumn); err != nil && opts.DecimalMark != '.' {
		return nil, err
	}
	c.numbers = t.numbers(opts.DecimalMark, c.timeColumn, c.sizeColumn)
	if t.types[c.timeColumn] != numberCell {
		c.dates = newDates(opts.DateOrder)
		if opts.Unit != 0 && opts.Unit != 1 {
			return nil, invalidf("--time-unit is for numbers, but %s holds dates", t.label(c.timeColumn))
		}
	}
	if t.separator == ',' && !slices.Contains(t.types[:min(len(t.cells[0]), len(t.types))], textCell) {
		c.width = len(t.cells[0])
	}
	return c, nil
}

var totalLabel = pattern(`(?i)^(grand )?(totals?|sum|summe|average|mean):?$`)

func isTotal(row [][]byte) bool {
	first := cell(row, 0)
	return len(first) > 2 && len(first) < 14 && !table.IsDigit(first[0]) && totalLabel().Match(first)
}

func (c *collector) add(rec record) error {
	if c.idle++; c.idle > maxIdleRows {
		return tooLargef("line %d: more than %d rows in succession hold no arrival", rec.line, maxIdleRows)
	}
	if isComment(rec.text) {
		return nil
	}
	c.fields = c.layout.split(rec.text, c.fields)
	if isBlank(c.fields) {
		return nil
	}
	column, err := c.take(rec.line)
	if err == nil {
		c.idle = 0
		if c.atTotal = isTotal(c.fields); c.atTotal {
			c.totals++
		}
		if limit := cmp.Or(c.opts.maxRows, MaxRows); c.series.rows > limit {
			return tooLargef("line %d: the trace has more than %d rows; use a part of it", rec.line, limit)
		}
		return nil
	}
	problem := fmt.Sprintf("line %d, %s: %s %v", rec.line, c.layout.label(column), quote(cell(c.fields, column)), err)
	switch {
	case bytes.Equal(rec.text, c.layout.header): // files joined end to end
	case errors.Is(err, table.ErrDecimalMark) || errors.Is(err, errZone):
		return invalidf("%s", problem)
	case c.opts.SkipBadRows || isTotal(c.fields) || c.isUndefinedFirstGap(column):
		if c.skipped++; c.skipped == 1 {
			c.notes = append(c.notes, "left out "+problem)
		}
	default:
		return invalidf("%s; mend the row, or give --skip-bad-rows", problem)
	}
	return nil
}

// isUndefinedFirstGap recognizes the hole that differencing leaves in the first row.
func (c *collector) isUndefinedFirstGap(column int) bool {
	return c.series.rows == 0 && c.skipped == 0 && column == c.timeColumn &&
		(c.opts.Kind == Gaps || c.layout.namedKind(column) == Gaps || len(c.layout.types) == 1) && unitCell().Match(cell(c.fields, column))
}

// take stores the current row, or returns the column at fault.
func (c *collector) take(line int) (column int, err error) {
	if c.width > 0 && len(c.fields) > c.width && !isBlank(c.fields[c.width:]) {
		return c.timeColumn, errors.New("is in a row with more fields than the first")
	}
	var size float64
	if c.sizeColumn >= 0 {
		d, err := c.numbers.Parse(cell(c.fields, c.sizeColumn))
		if err != nil {
			return c.sizeColumn, err
		}
		if size = d.Float(); size < 0 {
			return c.sizeColumn, errors.New("is a negative size")
		}
	}
	if err := c.takeTime(line); err != nil {
		return c.timeColumn, err
	}
	if c.sizeColumn >= 0 {
		c.sizes = append(c.sizes, size)
	}
	return 0, nil
}

func (c *collector) takeTime(line int) error {
	text := cell(c.fields, c.timeColumn)
	if c.dates == nil {
		d, err := c.numbers.Parse(text)
		if err == nil {
			c.series.addNumber(d, line)
		}
		return err
	}
	if c.layout.clockFollows(c.timeColumn) {
		c.joined = append(append(append(c.joined[:0], text...), ' '), cell(c.fields, c.timeColumn+1)...)
		if half := cell(c.fields, c.timeColumn+2); bytes.EqualFold(half, []byte("AM")) || bytes.EqualFold(half, []byte("PM")) {
			c.joined = append(c.joined, half...)
		}
		text = c.joined
	}
	err := c.dates.add(text, line)
	if err == nil {
		c.series.rows++
	}
	return err
}

func (c *collector) finish() (*Trace, error) {
	t := &Trace{Sizes: c.sizes, Seconds: c.dates != nil || c.opts.Unit != 0, Notes: c.notes}
	if c.skipped > 1 {
		t.Notes[0] += fmt.Sprintf(" (and %d more rows)", c.skipped-1)
	}
	s, kind, what := &c.series, c.opts.Kind, "dates"
	var err error
	if c.dates != nil {
		if s, err = c.dates.series(); err != nil {
			return nil, err
		}
	}
	if c.atTotal && c.totals == 1 {
		s.values = s.values[:len(s.values)-1]
		t.Sizes = t.Sizes[:max(len(t.Sizes)-1, 0)]
		t.Notes = append(t.Notes, "left out the last row, which holds totals")
	}
	if len(s.values) < 2 {
		return nil, invalidf("a trace needs at least two rows of data, and this has %d", len(s.values))
	}
	if c.dates != nil && c.layout.types[c.timeColumn] != clockCell {
		if kind == Gaps {
			return nil, invalidf("--gaps is for numbers, but %s holds dates", c.layout.label(c.timeColumn))
		}
		kind = Timestamps
	}
	if kind == 0 {
		if kind, err = s.kind(c.layout.namedKind(c.timeColumn)); err != nil {
			return nil, err
		}
	}
	if kind == Gaps {
		what, err = "gaps", s.accumulate(t)
	} else {
		if err = s.order(t, c.opts.Sort); c.dates == nil {
			what = "timestamps"
		}
	}
	if err != nil {
		return nil, err
	}
	if t.Origin = what; len(c.layout.types) > 1 {
		t.Origin += " in " + c.layout.label(c.timeColumn)
	}
	if t.Times[len(t.Times)-1] == 0 {
		return nil, invalidf("all arrivals are at the same time, reading %s; see --column and --gaps", t.Origin)
	}
	if c.opts.Unit != 0 {
		for i := range t.Times {
			t.Times[i] *= c.opts.Unit
		}
	}
	return t, nil
}
