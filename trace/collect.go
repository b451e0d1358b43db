package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/qtail/qtail/internal/files/table"
	"github.com/qtail/qtail/internal/units"
)

// collector gathers the times and amounts of the rows of data.
type collector struct {
	settings
	layout  *layout
	parts   []part // the columns of the time; none for counts that have no times
	width   int    // of a row of comma-separated numbers; 0 if any will do
	numbers *table.Numbers
	dates   *dates // nil if the times are numbers
	times   gathered
	rows    int

	sizes, durations, counts amounts
	countColumn              int
	seriesStarts             []int // the first row of each series of counts
	series                   []byte

	fields   [][]byte
	joined   []byte
	lacking  int // rows of counts that have none
	skipped  int
	firstBad string
	idle     int
	totals   int  // rows labelled as totals
	atTotal  bool // the last row taken is one
}

// amounts are those of all rows, if amount is not nil.
type amounts struct {
	amount *amount
	column
	next float64 // of the current row
}

func newCollector(t *layout, s settings) (*collector, error) {
	c := &collector{layout: t, settings: s, seriesStarts: []int{0}}
	if c.SizeUnit != "" && c.SizeColumn == "" {
		return nil, invalidf("--size-unit needs --size-column")
	}
	if t.series && c.unit == 0 {
		c.unit = 1
	}
	// The unit of the amounts waits on the choice of the times, which waits on their columns.
	if err := c.findAmounts(); err != nil {
		return nil, err
	}
	if err := c.findTime(); err != nil {
		return nil, err
	}
	if err := cmp.Or(c.findAmounts(), c.findCounts()); err != nil {
		return nil, err
	}
	c.numbers = t.numbers(c.DecimalMark, c.taken()...)
	if t.separator == ',' && !slices.Contains(t.types[:min(len(t.cells[0]), len(t.types))], textCell) {
		c.width = len(t.cells[0])
	}
	return c, nil
}

func (c *collector) inSeconds() bool { return c.dates != nil || c.unit != 0 }

func (c *collector) findAmounts() (err error) {
	ofTimes := units.Quantity{Value: cmp.Or(c.unit, 1)}
	if c.inSeconds() || c.parts == nil {
		ofTimes.Dimension = units.Time
	}
	if c.SizeColumn != "" {
		if c.sizes.amount, err = c.layout.newAmount(c.SizeColumn, "--size-column", c.sizeUnit, ofTimes); err != nil {
			return err
		}
	}
	if c.DurationColumn != "" {
		c.durations.amount, err = c.layout.newAmount(c.DurationColumn, "--duration-column", units.Quantity{}, ofTimes)
		if err == nil && c.durations.amount.dimension == units.Size {
			err = invalidf("--duration-column: %s holds sizes", c.durations.amount.label)
		}
	}
	return err
}

func (c *collector) findTime() (err error) {
	t, taken := c.layout, c.taken()
	if c.Kind >= Counts {
		// The counts are set aside first, where their name or the user tells which they are.
		if columns, rank := t.countColumns(nil); c.CountColumn != "" {
			column, err := t.findValues(c.CountColumn, "--count-column")
			if taken = []int{column}; err != nil {
				return err
			}
		} else if rank >= someCount || len(t.types) == 1 {
			taken = columns
		}
		if c.Column == "" && len(t.columnsWhere(func(j int) bool { return t.types[j] != textCell && !slices.Contains(taken, j) })) == 0 && !t.anyClock() {
			return nil
		}
	}
	if c.parts, err = t.timeParts(c.settings, taken); err != nil {
		return err
	}
	column := c.parts[0].column
	if slices.Contains(taken, column) && c.Kind < Counts {
		return invalidf("%s cannot hold both the times and the sizes or durations", t.label(column))
	}
	if err := t.checkFraction(c.parts[len(c.parts)-1].column); err != nil && c.DecimalMark != '.' {
		return err
	}
	if len(c.parts) > 1 || t.types[column] != numberCell {
		if c.dates = (&dates{order: c.DateOrder}); c.unit != 0 && c.unit != 1 {
			return invalidf("--time-unit is for numbers, but %s holds dates", t.label(column))
		}
	}
	return nil
}

func (c *collector) findCounts() (err error) {
	if c.Kind >= Counts {
		c.countColumn, err = c.layout.countColumn(c.CountColumn, c.taken())
		c.counts.amount = &amount{terms: []term{{column: c.countColumn, weight: 1}}}
	}
	return err
}

// taken returns the columns that are known to be in use.
func (c *collector) taken() []int {
	taken := slices.Concat(c.sizes.amount.columns(), c.durations.amount.columns(), c.counts.amount.columns())
	for _, p := range c.parts {
		taken = append(taken, p.column)
	}
	return taken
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
	if c.Kind >= Counts && c.lacksCount() {
		c.lacking++
		return nil
	}
	column, err := c.take(rec.line)
	if err != nil {
		return c.reject(rec, column, err)
	}
	c.idle = 0
	if c.atTotal = isTotal(c.fields); c.atTotal {
		c.totals++
	}
	if c.rows++; c.rows > c.maxArrivals {
		return tooLargef("line %d: the trace has more than %d rows; use a part of it", rec.line, c.maxArrivals)
	}
	return nil
}

// lacksCount reports whether the current row stands for a missing interval.
func (c *collector) lacksCount() bool {
	count := cell(c.fields, c.countColumn)
	return c.parts != nil && (len(count) == 0 || !table.IsDigit(count[0]) && (string(count) == "-" || table.IsMissing(string(count))))
}

// reject returns the error for a row that could not be taken, unless it may be left out.
func (c *collector) reject(rec record, column int, err error) error {
	label, text := c.layout.label(column), cell(c.fields, column)
	if len(c.parts) > 1 && column == c.parts[0].column {
		label, text = c.layout.labelParts(c.parts), c.joined
	}
	problem := fmt.Sprintf("line %d, %s: %s %v", rec.line, label, quote(text), err)
	switch {
	case bytes.Equal(rec.text, c.layout.header): // files joined end to end
	case len(text) == 0 && c.declaresMetric():
	case errors.Is(err, table.ErrDecimalMark) || errors.Is(err, errZone):
		return invalidf("%s", problem)
	case c.SkipBadRows || isTotal(c.fields) || c.isUndefinedFirstGap(column):
		c.skipped++
		c.firstBad = cmp.Or(c.firstBad, problem)
	default:
		return invalidf("%s; mend the row, or give --skip-bad-rows", problem)
	}
	return nil
}

// declaresMetric recognizes the row with which k6 introduces a metric.
func (c *collector) declaresMetric() bool {
	column := slices.Index(c.layout.names, "type")
	return column >= 0 && string(cell(c.fields, column)) == "Metric"
}

// isUndefinedFirstGap recognizes the hole that differencing leaves in the first row.
func (c *collector) isUndefinedFirstGap(column int) bool {
	return c.rows == 0 && c.skipped == 0 && len(c.parts) == 1 && column == c.parts[0].column &&
		(c.Kind == Gaps || c.layout.namedKind(column) == Gaps || len(c.layout.types) == 1) && unitCell().Match(cell(c.fields, column))
}

// take stores the current row, or returns the column at fault.
func (c *collector) take(line int) (column int, err error) {
	if c.width > 0 && len(c.fields) > c.width && !isBlank(c.fields[c.width:]) {
		return 0, errors.New("is in a row with more fields than the first")
	}
	all := [...]*amounts{&c.sizes, &c.durations, &c.counts}
	for _, a := range all {
		if a.amount != nil {
			if a.next, column, err = a.amount.value(c.fields, c.numbers); err != nil {
				return column, err
			}
		}
	}
	if err := c.takeTime(line); err != nil {
		return c.parts[0].column, err
	}
	for _, a := range all {
		if a.amount != nil {
			a.add(a.next)
		}
	}
	if c.layout.series {
		if series := cell(c.fields, 0); !bytes.Equal(series, c.series) {
			c.series, c.seriesStarts = append(c.series[:0], series...), append(c.seriesStarts, c.rows)
		}
	}
	return 0, nil
}

func (c *collector) takeTime(line int) error {
	switch {
	case c.parts == nil:
		c.times.add(float64(c.rows), line)
		return nil
	case c.dates == nil:
		d, err := c.numbers.Parse(cell(c.fields, c.parts[0].column))
		if err == nil {
			c.times.addNumber(d, line)
		}
		return err
	case len(c.parts) == 1 && c.parts[0].form == asWritten:
		return c.dates.add(cell(c.fields, c.parts[0].column), line)
	}
	c.joined = join(c.joined, c.parts, c.fields)
	return c.dates.add(c.joined, line)
}
