package modelfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/qtail/qtail/internal/units"
)

// A record is a line of a table that has something in it.
type record struct {
	line  int
	cells []string
}

// parseTable reads delimited text, with any title, header and row labels, and
// MATLAB's display with its common factor and blocks of columns.
func parseTable(text string, vector bool) (grid, error) {
	lines := strings.Split(text, "\n")
	if only := strings.TrimSpace(text); !vector && !strings.Contains(only, "\n") && strings.Contains(only, ";") {
		return parseRows(only, false)
	}
	delimiter := findDelimiter(lines)
	factor := 1.0
	blocks := [][]record{nil}
	for i, line := range lines {
		trimmed := strings.TrimSpace(line)
		if before, ok := strings.CutSuffix(trimmed, "*"); ok && len(blocks[0]) == 0 {
			if x, err := units.ParseNumber(before); err == nil {
				factor = x
				continue
			}
		}
		if isColumnsHeading(trimmed) {
			blocks = append(blocks, nil)
			continue
		}
		cells, err := splitCells(line, delimiter)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		if len(cells) > 0 {
			blocks[len(blocks)-1] = append(blocks[len(blocks)-1], record{i + 1, cells})
		}
	}
	if len(blocks) == 1 {
		blocks[0] = dropLabels(blocks[0], vector)
	}
	records := slices.Concat(blocks...)
	if err := settleDecimalMarks(records, delimiter); err != nil {
		return nil, err
	}
	var rows grid
	for _, block := range blocks {
		for i, record := range block {
			row, err := parseEntries(record.cells)
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", record.line, err)
			}
			for j := range row {
				row[j].Value *= factor
			}
			if i == len(rows) {
				rows = append(rows, nil)
			}
			rows[i] = append(rows[i], row...)
		}
	}
	return rows, nil
}

// isColumnsHeading recognises "Columns 1 through 7" and "Column 8".
func isColumnsHeading(line string) bool {
	words := strings.Fields(line[:min(len(line), 40)])
	return len(words) == 2 && words[0] == "Column" ||
		len(words) == 4 && words[0] == "Columns" && (words[2] == "through" || words[2] == "and")
}

// findDelimiter judges by the last line that has a digit, since the first may be
// a title. A space stands for any run of blanks.
func findDelimiter(lines []string) rune {
	for _, line := range slices.Backward(lines) {
		if !strings.ContainsAny(line, "0123456789") {
			continue
		}
		inner := strings.Trim(line, "; \t")
		for _, delimiter := range ";\t|" {
			if strings.ContainsRune(inner, delimiter) && !strings.Contains(inner, ",\t") {
				return delimiter
			}
		}
		words := strings.Fields(inner)
		// "0,5 1,5" has decimal commas; "0, 5", "a b,5" and "5 ms,6 ms" do not.
		separate := func(word string) bool {
			_, err := units.Parse(strings.Replace(word, ",", ".", 1))
			return err != nil || strings.HasPrefix(word, ",") || strings.HasSuffix(word, ",")
		}
		if strings.Contains(inner, ",") && (len(words) == 1 || slices.ContainsFunc(words, separate)) {
			return ','
		}
		break
	}
	return ' '
}

// splitCells splits a line and drops the empty cells at its ends.
func splitCells(line string, delimiter rune) ([]string, error) {
	line = strings.TrimRight(line, "; \t")
	var cells []string
	switch {
	case delimiter == ' ':
		cells = strings.Fields(line)
	case strings.Contains(line, `"`):
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = delimiter, true, delimiter != '\t'
		var err error
		if cells, err = reader.Read(); err != nil {
			return nil, errors.New("the quotes do not match")
		}
	default:
		cells = strings.Split(line, string(delimiter))
	}
	for i, cell := range cells {
		cells[i] = strings.Trim(cell, " \t\"")
	}
	for len(cells) > 0 && cells[0] == "" {
		cells = cells[1:]
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells, nil
}

// isLabel reports whether a cell is a name rather than a number, good or bad.
func isLabel(cell string) bool {
	missing := []string{"nan", "na", "n/a", "inf", "infinity", "null", "none"}
	first, _ := utf8.DecodeRuneInString(cell)
	return cell != "" && (unicode.IsLetter(first) || first == utf8.RuneError) && !slices.Contains(missing, strings.ToLower(cell))
}

// counts reports whether the cells are 0, 1, 2, ... or 1, 2, 3, ...
func counts(cells []string) bool {
	first := 0
	if cells[0] == "1" {
		first = 1
	}
	for i, cell := range cells {
		if cell != strconv.Itoa(first+i) {
			return false
		}
	}
	return true
}

// dropLabels removes titles, a header and a column of row labels. Labels that are
// numbers go only where the shape of the table leaves no doubt.
func dropLabels(records []record, vector bool) []record {
	headerCells := 0
	for len(records) > 1 {
		cells := records[0].cells
		title := isLabel(cells[0]) && (len(cells) == 1 || slices.ContainsFunc(cells[1:], isLabel))
		numbered := cells
		if isLabel(cells[0]) {
			numbered = cells[1:]
		}
		if !title && (vector || len(numbered) != len(records)-1 || !counts(numbered)) {
			break
		}
		headerCells, records = len(cells), records[1:]
	}
	first := make([]string, len(records))
	for i, r := range records {
		if first[i] = r.cells[0]; len(r.cells) < 2 {
			return records
		}
	}
	if len(records) == 0 {
		return nil
	}
	width := len(records[0].cells)
	named := !slices.ContainsFunc(first, func(cell string) bool { return !isLabel(cell) })
	roomForLabels := !vector && width == len(records)+1 || vector && headerCells == 1 && width == 2 && len(records) > 1
	if named || roomForLabels && counts(first) {
		for i := range records {
			records[i].cells = records[i].cells[1:]
		}
	}
	return records
}

// settleDecimalMarks rewrites cells with commas in them, unless the table leaves
// open whether a comma or a point separates thousands.
func settleDecimalMarks(records []record, delimiter rune) error {
	var comma, point bool // seen as a decimal mark beyond doubt
	for _, r := range records {
		for _, cell := range r.cells {
			c, p := strings.LastIndexByte(cell, ','), strings.LastIndexByte(cell, '.')
			comma = comma || c > p && (p >= 0 || strings.Count(cell, ",") == 1 && !looksGrouped(cell, ','))
			point = point || p > c && (c >= 0 || strings.Count(cell, ".") == 1 && !looksGrouped(cell, '.'))
		}
	}
	for _, r := range records {
		for i, cell := range r.cells {
			hasComma := strings.Contains(cell, ",")
			switch {
			case isLabel(cell): // not a number, which parsing it will report
			case comma && point && hasComma:
				return fmt.Errorf("line %d: %s has a comma, and other entries have a decimal point; use points throughout", r.line, units.Quote(cell))
			case comma && !point && (hasComma || !looksGrouped(cell, '.')):
				r.cells[i] = strings.Replace(strings.ReplaceAll(cell, ".", ""), ",", ".", 1)
			case point && delimiter != ' ' && (!hasComma || strings.Contains(cell, ".")):
				r.cells[i] = strings.ReplaceAll(cell, ",", "")
			case hasComma, comma && !point:
				return fmt.Errorf("line %d: %s is ambiguous; write it with a decimal point and no separator of thousands", r.line, units.Quote(cell))
			}
		}
	}
	return nil
}
