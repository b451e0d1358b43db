package trace

import (
	"bytes"
	"slices"

	"github.com/qtail/qtail/internal/files/table"
)

type cellType int

const (
	textCell cellType = iota
	numberCell
	dateCell  // a day and a time of day
	dayCell   // a day alone
	clockCell // a time of day alone
	cellTypes
)

func typeOf(field []byte) cellType {
	d, ok := parseDate(field)
	switch {
	case ok && d.hasDay && d.hasClock:
		return dateCell
	case ok && d.hasClock:
		return clockCell
	case table.IsNumber(field):
		return numberCell
	case ok:
		return dayCell
	}
	return textCell
}

// layout is the shape of a file, as its head shows it.
type layout struct {
	separator byte
	json      *jsonColumns // nil unless the rows have keys, as JSON has
	types     []cellType   // of most cells in each column
	forms     []form       // of each column that holds part of a date
	series    bool         // the rows are the samples of a range query
	names     []string     // of each column, or empty
	header    []byte       // the row of names, if any
	data      []record     // the head from the first row of data on
	cells     [][][]byte   // the fields of those rows, comments left out
}

func (t *layout) split(text []byte, fields [][]byte) [][]byte {
	if t.json != nil {
		return t.json.split(text, fields)
	}
	if t.separator == ' ' && (bytes.IndexByte(text, '\x1b') >= 0 || bytes.Contains(text, []byte("\u00a0"))) {
		text = plainLogLine(text)
	}
	return table.Split(text, t.separator, fields)
}

var colourCode = pattern("\x1b\\[[\\d;]*m")

// plainLogLine undoes what terminals and web pages do to a line that has a time of day.
// Elsewhere a no-break space may set off thousands.
func plainLogLine(text []byte) []byte {
	if text = colourCode().ReplaceAll(text, nil); slices.Contains(text, ':') {
		return bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" "))
	}
	return text
}

func newLayout(head []record, json bool, opts Options) (*layout, error) {
	if len(head) == 0 {
		return nil, invalidf("the trace is empty")
	}
	t := &layout{}
	if json {
		t.json = newJSONColumns(head)
	} else {
		var err error
		if t.separator, err = findSeparator(head, opts); err != nil {
			return nil, err
		}
	}
	rows := make([][][]byte, len(head))
	for i, rec := range head {
		if !isComment(rec.text) {
			rows[i] = t.split(rec.text, nil)
		}
		if len(rows[i]) > maxColumns {
			return nil, tooLargef("line %d has more than %d columns; a trace has one arrival in each row", rec.line, maxColumns)
		}
	}
	t.findTypes(rows)
	start := slices.IndexFunc(rows, t.isData)
	if start < 0 {
		return nil, invalidf("no rows of numbers or dates found; line %d is %s", head[len(head)-1].line, quote(head[len(head)-1].text))
	}
	t.names = make([]string, len(t.types))
	if json {
		t.json.frozen = true
		copy(t.names, t.json.names)
		start = 0
	} else {
		for start > 0 && t.isDamaged(rows[start-1], start > 1) {
			start--
		}
		start = t.findHeader(head[:start], rows)
	}
	t.data = head[start:]
	if t.cells = slices.DeleteFunc(rows[start:], isBlank); len(t.cells) == 1 && len(head) < headRows && len(t.types) > 2 {
		return nil, invalidf("line %d is the only row of data; a trace has one arrival in each row", t.data[0].line)
	}
	t.findPacked()
	return t, nil
}

// findTypes sets the type of each column from the rows that hold any value.
func (t *layout) findTypes(rows [][][]byte) {
	var counts [][cellTypes]int
	valued := 0
	for _, row := range rows {
		if !slices.ContainsFunc(row, isValue) {
			continue
		}
		valued++
		for j, field := range row {
			if j == len(counts) {
				counts = append(counts, [cellTypes]int{})
			}
			counts[j][typeOf(field)]++
		}
	}
	t.types = make([]cellType, len(counts))
	for j := range counts {
		for kind := numberCell; kind < cellTypes; kind++ {
			if 2*counts[j][kind] > valued {
				t.types[j] = kind
			}
		}
	}
}

// matches counts the columns of values in which row has such a value, and those
// in which it has something else.
func (t *layout) matches(row [][]byte) (good, bad int) {
	for j, kind := range t.types {
		switch {
		case kind == textCell:
		case j < len(row) && typeOf(row[j]) == kind:
			good++
		default:
			bad++
		}
	}
	return good, bad
}

func (t *layout) isData(row [][]byte) bool {
	good, bad := t.matches(row)
	return good > bad
}

var (
	failedValue  = pattern(`^\PL*\p{Nd}\PL*$`)
	valueAndWord = pattern(`^\pL+ \d*[.,]?\d+$`)
)

// isDamaged reports whether a row just above the data is a row of data gone
// wrong, and so no header. In the first row, "trace 1" is taken for a name.
func (t *layout) isDamaged(row [][]byte, belowFirst bool) bool {
	damaged := false
	for j, kind := range t.types {
		if field := cell(row, j); kind != textCell && len(field) > 0 {
			if damaged = table.IsMissing(string(field)) || failedValue().Match(field) || belowFirst && valueAndWord().Match(field); !damaged {
				return false
			}
		}
	}
	return damaged
}

var unitCell = pattern(`(?i)^(\W*|[(\[].*[)\]]|[mµun]?s|secs?|(milli|micro|nano)?seconds|min|b|bytes?|bits?|utc|nan|n/a|na|null)$`)

// findHeader names the columns from the last row above the data that has the
// most words, and returns the index of the first row of data, sound or not.
func (t *layout) findHeader(above []record, rows [][][]byte) (start int) {
	best, at := 0, -1
	for i, rec := range above {
		row := rows[i]
		if row == nil { // a comment may hold the names
			row = t.split(bytes.TrimLeft(rec.text, "#%/ "), nil)
			if len(row) != len(t.types) || len(row) == 1 || rec.text[0] == '`' {
				continue
			}
		}
		words := 0
		for _, field := range row {
			if typeOf(field) == textCell && !unitCell().Match(field) {
				words++
			} else if len(field) > 0 && words > 0 && typeOf(field) == textCell {
				words++ // a column named "bytes", say
			}
		}
		if good, _ := t.matches(row); good == 0 && words > 0 && words >= best {
			best, at = words, i
			t.header = rec.text
			clear(t.names)
			// Blanks inside names would shift them to other columns.
			for j := 0; j < min(len(row), len(t.names)) && (t.separator != ' ' || len(row) == len(t.names)); j++ {
				t.names[j] = string(row[j])
			}
		}
	}
	for start = at + 1; start < len(above); start++ {
		if good, _ := t.matches(rows[start]); good > 0 {
			break
		}
	}
	return start
}

func isBlank(row [][]byte) bool {
	for _, field := range row {
		if len(field) > 0 {
			return false
		}
	}
	return true
}

func cell(row [][]byte, column int) []byte {
	if column < len(row) {
		return row[column]
	}
	return nil
}
