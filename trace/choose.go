package trace

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/qtail/qtail/internal/files/table"
)

// Names of columns, as plainName leaves them.
const unitSuffix = `(in)?([mun]?s|[mun]?secs?|(milli|micro|nano)?seconds|utc)?$`

var (
	gapName       = pattern(`gap|interarrival|delta|^(iat|dt|intervals?|diff|timediff)` + unitSuffix)
	timestampName = pattern(`timestamp|epoch|^(start(ed)?|begin)(at)?$|^(interval|period|bucket|window|bin)(start|end)|^(frame|arrival|start|request|event|unix|rel|relative)?(times?|ts|t|date|datetime|arrivals?|arrived(at)?)(relative)?` + unitSuffix)
	endName       = pattern(`(^|_|\b|\p{Ll})(End|Stop|Exit|Done|Finish|Complet|Depart)|(?i:(^|_|\b)(end(ed|s|time\w*|ts|date)?(_|\b)|stop|exit|done|finish|complet|depart))`)
	durationName  = pattern(`duration|^dur|latency|elapsed|took|taken|(response|request|service|processing|execution|run|handle|talk)time`)
)

// plainName drops what people vary in a name: case, blanks and punctuation.
func plainName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// namedKind returns what the name of a column suggests that it holds, or 0.
func (t *layout) namedKind(column int) Kind {
	switch name := plainName(t.names[column]); {
	case gapName().MatchString(name):
		return Gaps
	case timestampName().MatchString(name):
		return Timestamps
	}
	return 0
}

// namedInterval recognizes the name that both gaps and the intervals of counts go by.
func (t *layout) namedInterval(column int) bool { return plainName(t.names[column]) == "interval" }

func (t *layout) namedEnd(column int) bool { return endName().MatchString(t.names[column]) }

func (t *layout) namedDuration(column int) bool {
	return t.types[column] != dateCell && durationName().MatchString(plainName(t.names[column]))
}

// reference returns what a flag would call a column.
func (t *layout) reference(column int) string {
	if name := plainName(t.names[column]); name != "" {
		return name
	}
	return strconv.Itoa(column + 1)
}

func (t *layout) labels(columns []int) string {
	if len(columns) == 1 {
		return t.label(columns[0])
	}
	return "any of the columns " + t.list(columns)
}

// label names a column in a message.
func (t *layout) label(column int) string {
	if column >= len(t.names) || t.names[column] == "" {
		return fmt.Sprintf("column %d", column+1)
	}
	return "column " + quote(t.names[column])
}

func (t *layout) list(columns []int) string {
	const most = 12
	var labels []string
	for _, column := range columns[:min(most, len(columns))] {
		labels = append(labels, strings.TrimPrefix(t.label(column), "column "))
	}
	if len(columns) > most {
		labels = append(labels, "...")
	}
	return strings.Join(labels, ", ")
}

func (t *layout) columnsWhere(holds func(column int) bool) (columns []int) {
	for column := range t.types {
		if holds(column) {
			columns = append(columns, column)
		}
	}
	return columns
}

// find returns the column that the user named or numbered with a flag.
func (t *layout) find(wanted, flag string) (int, error) {
	found := t.columnsWhere(func(j int) bool { return t.names[j] == wanted })
	if plain := plainName(wanted); found == nil && plain != "" {
		found = t.columnsWhere(func(j int) bool { return plainName(t.names[j]) == plain })
	}
	if found == nil { // the last keys of a JSON path
		found = t.columnsWhere(func(j int) bool { return strings.HasSuffix(t.names[j], "."+wanted) })
	}
	if number, err := strconv.Atoi(wanted); err == nil && 1 <= number && number <= len(t.types) {
		found = []int{number - 1}
	}
	switch {
	case len(found) == 0:
		return 0, invalidf("%s: there is no column %s; the columns are %s", flag, quote(wanted), t.list(t.columnsWhere(func(int) bool { return true })))
	case len(found) > 1:
		return 0, invalidf("%s: several columns are named %s; give the number of one", flag, quote(wanted))
	}
	return found[0], nil
}

// findValues is find for a column that must hold numbers or dates.
func (t *layout) findValues(wanted, flag string) (int, error) {
	column, err := t.find(wanted, flag)
	if err == nil && t.types[column] == textCell {
		err = invalidf("%s: %s does not hold numbers or dates; line %d is %s", flag, t.label(column), t.data[0].line, quote(t.data[0].text))
	}
	return column, err
}

// timeParts returns the columns that make up the times.
func (t *layout) timeParts(s settings, taken []int) ([]part, error) {
	if strings.Contains(s.Column, "+") && !slices.Contains(t.names, s.Column) {
		return t.namedParts(s.Column)
	}
	column, err := t.timeColumn(s.Options, taken)
	if err != nil {
		return nil, err
	}
	if t.forms[column] == packedClock && t.dayParts(column) == nil && (s.Kind == Gaps || s.unit != 0 && s.unit != 1) {
		t.types[column], t.forms[column] = numberCell, asWritten // the user knows them to be numbers
	}
	if t.types[column] == numberCell || s.Kind == Gaps && t.types[column] == clockCell {
		return []part{{column, t.forms[column]}}, nil
	}
	return t.parts(column), nil
}

// timeColumn returns the column of arrival times. Unless the user names it, it
// is the only one with values, with dates, with a fitting name, or that rises.
func (t *layout) timeColumn(opts Options, taken []int) (int, error) {
	if opts.Column != "" {
		return t.findValues(opts.Column, "--column")
	}
	if err := t.checkWidth(); err != nil {
		return 0, err
	}
	candidates := t.columnsWhere(func(j int) bool {
		return t.types[j] != textCell && !slices.Contains(taken, j) && (j == 0 || !t.clockFollows(j-1))
	})
	if unreadable := t.columnsWhere(func(j int) bool { return t.types[j] == textCell && t.holdsClock(j) }); unreadable != nil &&
		!slices.ContainsFunc(candidates, func(j int) bool { return t.types[j] != numberCell || t.namedKind(j) != 0 }) {
		return 0, invalidf("line %d: cannot read %s in %s as a time; write dates like 2024-01-31 09:30:00.25, or choose another column with --column",
			t.data[0].line, quote(cell(t.cells[0], unreadable[0])), t.label(unreadable[0]))
	}
	if len(candidates) == 0 {
		return 0, invalidf("no column of times found; line %d is %s", t.data[0].line, quote(t.data[0].text))
	}
	narrow := func(fits func(int) bool) bool {
		fitting := slices.DeleteFunc(slices.Clone(candidates), func(j int) bool { return !fits(j) })
		if len(fitting) > 0 {
			candidates = fitting
		}
		return len(fitting) > 0
	}
	for _, fits := range []func(int) bool{
		func(j int) bool { return opts.Kind == Gaps && t.namedKind(j) == Gaps },
		func(j int) bool {
			return t.types[j] == dateCell || t.clockFollows(j) || t.types[j] == clockCell && !t.namedDuration(j)
		},
		func(j int) bool { return t.namedKind(j) == Timestamps && t.types[j] != dayCell },
		func(j int) bool { return opts.Kind >= Counts && (t.types[j] == dayCell || t.isEven(j)) },
		func(j int) bool { return t.namedKind(j) == Gaps },
		func(j int) bool { return t.namedEnd(j) && opts.DurationColumn != "" },
		func(j int) bool { return opts.Kind != Gaps && t.rises(j) && !t.namedDuration(j) },
		t.namedEnd,
		func(j int) bool { return opts.Kind != Gaps && t.rises(j) },
		func(j int) bool { return !t.countsRows(j) },
	} {
		if narrow(fits) {
			break
		}
	}
	narrow(func(j int) bool { return t.namedEnd(j) == (opts.DurationColumn != "") })
	if len(candidates) > 1 {
		return 0, invalidf("the arrival times may be in any of the columns %s; choose one with --column", t.list(candidates))
	}
	return candidates[0], nil
}

// checkWidth refuses a header that is shorter than its rows, as when commas are
// both separators and table.Decimal marks.
func (t *layout) checkWidth() error {
	if t.header == nil || t.separator != ',' {
		return nil
	}
	width := len(t.split(t.header, nil))
	if width > 1 && slices.ContainsFunc(t.types[min(width, len(t.types)):], func(kind cellType) bool { return kind != textCell }) {
		return invalidf("line %d has more fields than the header; put numbers with commas in quotes, or give --column as a number", t.data[0].line)
	}
	return nil
}

// checkFraction refuses times whose fractions seem to have been cut off by a
// comma that is both a decimal mark and the separator.
func (t *layout) checkFraction(column int) error {
	if t.separator != ',' || column+1 >= len(t.types) || t.types[column+1] != numberCell || t.names[column+1] != "" {
		return nil
	}
	for _, row := range t.cells {
		whole, next := cell(row, column), cell(row, column+1)
		if len(next) > 1 && next[0] == '0' && table.IsDigit(next[1]) && !bytes.ContainsAny(whole, ".,") {
			return invalidf("in %s the comma may be a decimal mark; if so put the times in quotes, and if not give --decimal point",
				quote(string(whole)+","+string(next)))
		}
	}
	return nil
}

// clockFollows reports whether a column of days has its times of day in the next.
func (t *layout) clockFollows(column int) bool {
	return t.types[column] == dayCell && column+1 < len(t.types) && t.types[column+1] == clockCell
}

var clockText = pattern(`(^|[^:\w]|T)\d?\d:\d\d\b`)

// holdsClock reports whether a column seems meant to hold times.
func (t *layout) holdsClock(column int) bool {
	return t.namedKind(column) != 0 || clockText().Match(cell(t.cells[0], column))
}

func (t *layout) anyClock() bool {
	return len(t.columnsWhere(func(j int) bool { return t.types[j] == textCell && t.holdsClock(j) })) > 0
}

// isEven reports whether most steps of a column are the same, and positive.
func (t *layout) isEven(column int) bool {
	const jitter = 1.1 // of the middle step over a short one; a choice, checked on the sample files
	steps := slices.Sorted(slices.Values(t.steps(column)))
	return len(steps) > 0 && steps[0] > 0 && steps[len(steps)/2] < jitter*steps[len(steps)/10]
}

// steps returns the differences between the successive numbers of a column.
func (t *layout) steps(column int) (steps []float64) {
	n := t.numbers(0, column)
	n.Mark = cmp.Or(n.Mark, '.')
	var previous *table.Decimal
	for _, row := range t.cells {
		if d, err := n.Parse(cell(row, column)); err == nil {
			if previous != nil {
				steps = append(steps, d.Minus(*previous))
			}
			previous = &d
		}
	}
	return steps
}

func (t *layout) countsRows(column int) bool {
	return !slices.ContainsFunc(t.steps(column), func(step float64) bool { return step != 1 })
}

func (t *layout) rises(column int) bool {
	steps := t.steps(column)
	return len(steps) > 0 && slices.Min(steps) >= 0 && slices.Max(steps) > 0 && !t.countsRows(column)
}

// numbers returns a reader that has learnt what it can from the given columns.
func (t *layout) numbers(mark byte, columns ...int) *table.Numbers {
	n := &table.Numbers{Mark: mark, TrustPoint: t.separator != ';'}
	for _, row := range t.cells {
		for _, column := range columns {
			if column < len(t.types) && t.types[column] == numberCell {
				n.Learn(cell(row, column))
			}
		}
	}
	return n
}
