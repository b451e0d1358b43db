package trace

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/qtail/qtail/internal/files/table"
)

// A form is how a column holds its part of a date.
type form int

const (
	asWritten       form = iota
	packedDay            // 20240305, 240305
	midnightDay          // 2024-03-05 00:00:00
	dayNumber            // 1, 2, 3, or a spreadsheet's 45356
	dateNumber           // a year, a month or a day, in a column of its own
	packedClock          // 090609, 90609
	hoursAndMinutes      // 09:06, which alone could be minutes and seconds
	packedMinutes        // 0906, 906
)

// A part is a column that holds some of a date. Each is rewritten as [parseDate] reads it.
type part struct {
	column int
	form   form
}

// join appends to dst[:0] the date that the parts of a row make up.
func join(dst []byte, parts []part, row [][]byte) []byte {
	dst = dst[:0]
	for i, p := range parts {
		if i > 0 && p.form == dateNumber {
			dst = append(dst, '-')
		} else if i > 0 {
			dst = append(dst, ' ')
		}
		dst = p.form.append(dst, cell(row, p.column))
	}
	return dst
}

var midnight = pattern(`[ T](0?0:00(:00)?(\.0+)?Z?|12:00(:00)? AM)$`)

var shortClock = pattern(`^\d?\d:\d\d$`)

func (f form) append(dst, text []byte) []byte {
	if f == packedDay || f == dayNumber || f == dateNumber {
		text = bytes.TrimSuffix(text, []byte(".0")) // as pandas writes a column with holes
	}
	number, length := table.LeadingInteger(text)
	padded := func(width int) []byte { return append(bytes.Repeat([]byte("0"), width-length), text...) }
	switch {
	case f == midnightDay:
		return append(dst, midnight().ReplaceAll(text, nil)...)
	case f == dayNumber && length == len(text) && 0 < length && length <= 5:
		return time.Date(1899, time.December, 30+number, 0, 0, 0, 0, time.UTC).AppendFormat(dst, time.DateOnly)
	case f == packedDay && length == 8 && 1970_0000 < number && number < 2100_0000 && number%10000 < 1300:
		return cutAt(dst, text, '-', 4, 6)
	case f == packedDay && 5 <= length && length <= 8:
		return cutAt(dst, padded(length+length%2), '-', 2, 4)
	case f == packedClock && 0 < length && length <= 6:
		return cutAt(dst, padded(6), ':', 2, 4)
	case f == hoursAndMinutes && shortClock().Match(text):
		return append(append(dst, text...), ":00"...)
	case f == packedMinutes && 0 < length && length <= 4:
		return append(cutAt(dst, padded(4), ':', 2), ":00"...)
	}
	return append(dst, text...)
}

// cutAt appends text with a separator before each of the given places.
func cutAt(dst, text []byte, separator byte, places ...int) []byte {
	from := 0
	for _, place := range places {
		dst, from = append(append(dst, text[from:place]...), separator), place
	}
	return append(dst, text[from:]...)
}

// share returns the share of the head's rows for which something holds.
func (t *layout) share(holds func(row [][]byte) bool) float64 {
	count := 0
	for _, row := range t.cells {
		if holds(row) {
			count++
		}
	}
	return float64(count) / float64(len(t.cells))
}

// nearlyAll is the share of rows that must fit a form. It leaves room for a row of
// totals or a bad one; under two thirds of plain numbers look like times of day.
const nearlyAll = 0.95

// reads reports whether the parts make a day or a time of day, as wanted, in nearly all rows.
func (t *layout) reads(parts []part, day, clock bool) bool {
	var text []byte
	return t.share(func(row [][]byte) bool {
		text = join(text, parts, row)
		d, ok := parseDate(text)
		return ok && d.hasDay == day && d.hasClock == clock && d.exists()
	}) >= nearlyAll
}

// widths returns the least and the most digits that the cells of a column start with.
func (t *layout) widths(column int) (least, most int) {
	least = maxRowBytes
	for _, row := range t.cells {
		if _, length := table.LeadingInteger(cell(row, column)); length > 0 {
			least, most = min(least, length), max(most, length)
		}
	}
	return least, most
}

var dayName = pattern(`date|datum|^day|day$`)

func (t *layout) namedDay(column int) bool { return dayName().MatchString(plainName(t.names[column])) }

// packedClockForm returns the form in which a column of numbers is times of day, or asWritten.
func (t *layout) packedClockForm(column int) form {
	f := packedClock
	if _, most := t.widths(column); most <= 4 {
		f = packedMinutes
	}
	if t.types[column] != numberCell || !t.reads([]part{{column, f}}, false, true) {
		return asWritten
	}
	return f
}

// findPacked retypes the columns of numbers that are days or times of day, as their
// digits and either their names or their neighbours show.
func (t *layout) findPacked() {
	t.forms = make([]form, len(t.types))
	for j := range t.types {
		if t.types[j] == numberCell && t.isLonePackedClock(j) {
			t.types[j], t.forms[j] = clockCell, packedClock
		}
		if t.types[j] == textCell && shortClock().Match(cell(t.cells[0], j)) && t.isTimeOfDay(j) {
			t.types[j], t.forms[j] = clockCell, hoursAndMinutes
		}
	}
	for j, kind := range t.types {
		f := packedDay
		if kind == dateCell {
			f = midnightDay
		}
		if kind == textCell || kind == clockCell || kind != dayCell && !t.reads([]part{{j, f}}, true, false) {
			continue
		}
		least, _ := t.widths(j)
		likely := t.namedDay(j) || kind != numberCell || least == 8 || least == 6 && 2*len(t.distinct(j)) <= len(t.cells)
		if next := j + 1; likely && next < len(t.types) {
			width, _ := t.widths(next)
			if clock := t.packedClockForm(next); clock != asWritten && (width == 6 || t.namedKind(next) == Timestamps) {
				t.types[next], t.forms[next] = clockCell, clock
			}
		}
		beforeClock := j+1 < len(t.types) && t.types[j+1] == clockCell
		if kind != dayCell && (likely && beforeClock || t.namedDay(j) && (slices.Contains(t.types, clockCell) || kind == numberCell && least == 8)) {
			t.types[j], t.forms[j] = dayCell, f
		}
	}
}

// isTimeOfDay reports whether cells such as 09:06 are hours and minutes, as a day just
// before them or a column of counts shows.
func (t *layout) isTimeOfDay(column int) bool {
	_, rank := t.countColumns(nil)
	afterDay := column > 0 && (t.types[column-1] == dayCell || t.namedDay(column-1))
	return (afterDay || rank >= plainCount) && t.reads([]part{{column, hoursAndMinutes}}, false, true)
}

// isLonePackedClock reports whether a column has six digits in every row, and so
// many different ones that no plain numbers would all be times of day.
func (t *layout) isLonePackedClock(column int) bool {
	// Numbers that run over five hundreds fall in each one's last 40 with chance 0.4.
	const fewest, leastSpan = 40, 500
	if least, most := t.widths(column); least != 6 || most != 6 || !t.reads([]part{{column, packedClock}}, false, true) {
		return false
	}
	seconds, low, high := map[int]bool{}, 240000, 0
	for _, row := range t.cells {
		if number, length := table.LeadingInteger(cell(row, column)); length == 6 {
			seconds[number%100], low, high = true, min(low, number), max(high, number)
		}
	}
	return len(seconds) >= fewest && high-low >= leastSpan
}

// parts returns the columns that make up the time, given the one with its day or its clock.
func (t *layout) parts(column int) []part {
	if t.clockFollows(column) {
		column++
	}
	parts := []part{{column, t.forms[column]}}
	if t.types[column] == clockCell {
		parts = append(t.dayParts(column), parts...)
	}
	return t.withSuffixes(parts, column+1)
}

var (
	halfOfDay  = pattern(`(?i)^[AP]M\]?$`)
	zoneOffset = pattern(`^[-+](0\d|1[0-4]):?(00|30|45)\]?$`)
	zoneName   = pattern(`^[A-Z]{3,4}$`)
	yearNumber = pattern(`^(19|20)\d\d\]?$`)
)

// withSuffixes adds AM or PM, a zone and a year, where blanks have put them in later columns.
func (t *layout) withSuffixes(parts []part, next int) []part {
	holds := func(column int, match func([]byte) bool) bool {
		return t.share(func(row [][]byte) bool { return match(cell(row, column)) }) >= nearlyAll
	}
	first, _ := parseDate(join(nil, parts, t.cells[len(t.cells)/2]))
	for _, wanted := range []func() bool{
		func() bool { return holds(next, halfOfDay().Match) },
		func() bool {
			return holds(next, zoneOffset().Match) || first.yearless && holds(next, zoneName().Match) && holds(next+1, yearNumber().Match)
		},
		func() bool { return first.yearless && holds(next, yearNumber().Match) },
	} {
		if longer := append(slices.Clone(parts), part{column: next}); first.hasClock && wanted() && t.reads(longer, first.hasDay, true) {
			parts, next = longer, next+1
		}
	}
	return parts
}

// dayParts returns the columns that hold the day of a column of clock times, if any do.
func (t *layout) dayParts(clock int) []part {
	withClock := func(parts ...part) bool { return t.reads(append(parts, part{clock, t.forms[clock]}), true, true) }
	if clock > 0 && t.types[clock-1] == dayCell {
		return []part{{clock - 1, t.forms[clock-1]}}
	}
	const longest = 3 // as in "Mar 5 2024"
	for start := max(clock-longest, 0); start < clock; start++ {
		var parts []part
		for column := start; column < clock; column++ {
			parts = append(parts, part{column: column})
		}
		if withClock(parts...) {
			return parts
		}
	}
	named := func(name string) int {
		return slices.IndexFunc(t.names, func(other string) bool { return plainName(other) == name })
	}
	if y, m, d := named("year"), named("month"), named("day"); min(y, m, d) >= 0 {
		if parts := []part{{y, dateNumber}, {m, dateNumber}, {d, dateNumber}}; withClock(parts...) {
			return parts
		}
	}
	days := t.columnsWhere(func(j int) bool {
		return t.types[j] == dayCell && !t.clockFollows(j) && (t.names[j] == "" || t.namedDay(j))
	})
	if len(days) == 1 && t.namedKind(clock) != Gaps {
		return []part{{days[0], t.forms[days[0]]}}
	}
	return nil
}

// namedParts reads a --column such as "date+entry" or "year+month+day+time".
func (t *layout) namedParts(text string) ([]part, error) {
	var parts []part
	for name := range strings.SplitSeq(text, "+") {
		column, err := t.find(strings.TrimSpace(name), "--column")
		if err != nil {
			return nil, err
		}
		parts = append(parts, part{column, t.forms[column]})
	}
	if len(parts) == 2 && t.types[parts[0].column] == clockCell {
		slices.Reverse(parts)
	}
	if t.reads(parts, true, true) {
		return t.withSuffixes(parts, parts[len(parts)-1].column+1), nil
	}
	day, clock := parts[:len(parts)-1], &parts[len(parts)-1]
	if t.types[clock.column] == numberCell {
		clock.form = t.packedClockForm(clock.column)
	}
	for _, f := range []form{asWritten, packedDay, midnightDay, dayNumber, dateNumber} {
		for i := range day {
			day[i].form = f
		}
		// Five digits are a packed day only if its leading zero was lost, which six elsewhere show.
		if _, most := t.widths(day[0].column); t.reads(parts, true, true) && (f != packedDay || most > 5) {
			return t.withSuffixes(parts, clock.column+1), nil
		}
	}
	for i := range parts {
		parts[i].form = asWritten
	}
	return nil, invalidf("--column: line %d: %s is not a day and a time of day", t.data[0].line, quote(join(nil, parts, t.cells[0])))
}

// labelParts names the columns of a time in a message.
func (t *layout) labelParts(parts []part) string {
	if len(parts) == 1 {
		return t.label(parts[0].column)
	}
	names := make([]string, len(parts))
	for i, p := range parts {
		if names[i] = strconv.Itoa(p.column + 1); p.column < len(t.names) && t.names[p.column] != "" {
			names[i] = quote(t.names[p.column])
		}
	}
	return "columns " + strings.Join(names, "+")
}
