package trace

import (
	"bytes"
)

// separators are those that a table may use, the most telling first. Besides
// them, ' ' stands for any run of blanks and 0 for a single column.
const separators = "\t;|,"

// splitRow appends the fields of a row to fields[:0], trimmed and unquoted.
func splitRow(text []byte, separator byte, fields [][]byte) [][]byte {
	fields = fields[:0]
	for len(fields) <= maxColumns {
		for len(text) > 0 && text[0] == ' ' {
			text = text[1:]
		}
		quoted := 0
		if len(text) > 0 && text[0] == '"' {
			quoted = max(quotedLength(text), 0)
		}
		end := -1
		if separator != 0 {
			end = bytes.IndexByte(text[quoted:], separator)
		}
		if end < 0 {
			return append(fields, cleanField(text))
		}
		fields = append(fields, cleanField(text[:quoted+end]))
		text = text[quoted+end+1:]
	}
	return fields
}

func cleanField(field []byte) []byte {
	field = bytes.TrimSpace(field)
	if n := len(field); n >= 2 && field[0] == '"' && field[n-1] == '"' {
		return bytes.TrimSpace(field[1 : n-1])
	}
	return field
}

func isComment(text []byte) bool {
	text = bytes.TrimLeft(text, " ")
	if len(text) == 0 || isDigit(text[0]) {
		return false
	}
	// A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
	return text[0] == '#' && !spreadsheetError().Match(text) || text[0] == '%' ||
		bytes.HasPrefix(text, []byte("//")) || bytes.HasPrefix(text, []byte("```"))
}

var (
	spreadsheetError = pattern(`^#(N/A|[A-Z/0]+[!?])`)
	declaredSep      = pattern(`^"?sep=([\t;|,])"?$`)
	logTime          = pattern(`^[^,]*\d:\d\d,\d{3,}\]? +\pL`) // as in "09:30:00,250 INFO"
	// No column of whole numbers has values such as 05 or 68e-04.
	decimalCommaSign = pattern(`,0\d|^\s*\d,\d+[eE]-\d+$`)
)

// findSeparator returns the separator that most rows of the head use.
func findSeparator(head []record, opts Options) (byte, error) {
	if match := declaredSep().FindSubmatch(head[0].text); match != nil {
		return match[1][0], nil
	}
	var rows []record
	for _, rec := range head {
		if !isComment(rec.text) && bytes.ContainsAny(rec.text, "0123456789") {
			rows = append(rows, rec)
		}
	}
	most := func(holds func(text []byte) bool) bool {
		count := 0
		for _, rec := range rows {
			if holds(rec.text) {
				count++
			}
		}
		return 2*count > len(rows)
	}
	var fields [][]byte
	for _, separator := range []byte(separators + " ") {
		if !most(func(text []byte) bool {
			fields = splitRow(text, separator, fields)
			return len(fields) > 1 && anyValue(fields)
		}) {
			continue
		}
		switch {
		case separator == ',' && most(func(text []byte) bool { return typeOf(cleanField(text)) != textCell }):
			return commaOrNone(head, rows, opts)
		case separator == ' ' && most(func(text []byte) bool { return typeOf(cleanField(text)) >= dateCell }):
			return 0, nil
		case separator == ',' && (most(splitsOnlyAtBlanks) || most(logTime().Match)):
			return ' ', nil
		}
		return separator, nil
	}
	return 0, nil
}

func anyValue(fields [][]byte) bool {
	for _, field := range fields {
		if typeOf(field) != textCell {
			return true
		}
	}
	return false
}

// splitsOnlyAtBlanks recognizes a row such as "0,25 1500".
func splitsOnlyAtBlanks(text []byte) bool {
	fields := bytes.Fields(text)
	for _, field := range fields {
		if !isNumber(field) || field[0] == ',' || field[len(field)-1] == ',' {
			return false
		}
	}
	return true
}

// commaOrNone decides whether rows such as 12,5 hold two columns or one number.
func commaOrNone(head, rows []record, opts Options) (byte, error) {
	if opts.DecimalMark == ',' {
		return 0, nil
	}
	var header []byte
	for _, rec := range head {
		if typeOf(cleanField(rec.text)) != textCell {
			break
		}
		if !isComment(rec.text) {
			header = rec.text
		}
	}
	if len(splitRow(header, ',', nil)) > 1 {
		return ',', nil
	}
	belowOne, trailing := true, true
	for _, rec := range rows {
		if decimalCommaSign().Match(rec.text) {
			return 0, nil
		}
		belowOne = belowOne && bytes.HasPrefix(bytes.TrimSpace(rec.text), []byte("0"))
		trailing = trailing && bytes.HasSuffix(rec.text, []byte(","))
	}
	switch {
	case trailing || opts.DecimalMark == '.' && header == nil || opts.SizeColumn != "":
		return ',', nil
	case len(rows) >= 100 && header == nil && typeOf(cleanField(rows[len(rows)-1].text)) >= dateCell:
		return ',', nil // a tenth of the fractions of a second would start with a zero
	case belowOne || header != nil:
		return 0, nil
	}
	example := rows[len(rows)/2]
	return 0, invalidf("line %d: %s may be two columns or one value; give --decimal point for two, --decimal comma for one",
		example.line, quote(example.text))
}
