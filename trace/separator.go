package trace

import (
	"bytes"

	"github.com/qtail/qtail/internal/files/table"
)

func isComment(text []byte) bool {
	text = bytes.TrimLeft(text, " ")
	if len(text) == 0 || table.IsDigit(text[0]) {
		return false
	}
	return text[0] == '#' && !table.StartsWithError(string(text)) || text[0] == '%' ||
		bytes.HasPrefix(text, []byte("//")) || bytes.HasPrefix(text, []byte("```"))
}

var (
	declaredSep = pattern(`^"?sep=([\t;|,])"?$`)
	logTime     = pattern(`^[^,]*\d:\d\d,\d{3,}\]? +\pL`) // as in "09:30:00,250 INFO"
	// No column of whole numbers has values such as 05 or 68e-04.
	decimalCommaSign = pattern(`,0\d|^\s*\d,\d+[eE]-\d+$`)
)

// findSeparator returns the separator that most rows of the head use.
func findSeparator(head []record, opts Options) (byte, error) {
	if match := declaredSep().FindSubmatch(head[0].text); match != nil {
		return match[1][0], nil
	}
	var rows [][]byte
	var example record
	for _, rec := range head {
		if !isComment(rec.text) && bytes.ContainsAny(rec.text, "0123456789") {
			if rows = append(rows, rec.text); len(rows) <= 2 {
				example = rec
			}
		}
	}
	wholeRows := func(least cellType) bool {
		return table.Most(rows, func(text []byte) bool { return typeOf(table.Clean(text)) >= least })
	}
	switch separator := table.Separator(rows, isValue); {
	case separator == ',' && wholeRows(numberCell):
		return commaOrNone(head, rows, example, opts)
	case separator == ' ' && wholeRows(dateCell):
		return 0, nil
	case separator == ',' && table.Most(rows, logTime().Match):
		return ' ', nil
	default:
		return separator, nil
	}
}

func isValue(field []byte) bool { return typeOf(field) != textCell }

// commaOrNone decides whether rows such as 12,5 hold two columns or one number.
func commaOrNone(head []record, rows [][]byte, example record, opts Options) (byte, error) {
	if opts.DecimalMark == ',' {
		return 0, nil
	}
	var header []byte
	for _, rec := range head {
		if typeOf(table.Clean(rec.text)) != textCell {
			break
		}
		if !isComment(rec.text) {
			header = rec.text
		}
	}
	if len(table.Split(header, ',', nil)) > 1 {
		return ',', nil
	}
	belowOne, trailing := true, true
	for _, row := range rows {
		if decimalCommaSign().Match(row) {
			return 0, nil
		}
		belowOne = belowOne && bytes.HasPrefix(bytes.TrimSpace(row), []byte("0"))
		trailing = trailing && bytes.HasSuffix(row, []byte(","))
	}
	switch {
	case trailing || opts.DecimalMark == '.' && header == nil || opts.SizeColumn != "":
		return ',', nil
	case len(rows) >= 100 && header == nil && typeOf(table.Clean(rows[len(rows)-1])) >= dateCell:
		return ',', nil // a tenth of the fractions of a second would start with a zero
	case belowOne || header != nil:
		return 0, nil
	}
	return 0, invalidf("line %d: %s may be two columns or one value; give --decimal point for two, --decimal comma for one",
		example.line, quote(example.text))
}
