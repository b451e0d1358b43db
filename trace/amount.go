package trace

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/qtail/qtail/internal/files/table"
	"github.com/qtail/qtail/internal/units"
)

// An amount is a size or a duration in each row: a sum of columns with weights.
type amount struct {
	terms     []term
	dimension units.Dimension // a time in seconds, a size in bytes, or plain
	stated    bool            // the unit is not merely that of the times
	label     string
	dashes    int // cells of "-", read as zero
}

type term struct {
	column    int // -1 for a constant
	weight    float64
	dimension units.Dimension // of the weight, or else of the cells
	inCells   bool            // the cells have the unit
}

// largestAmount keeps the sums and squares of amounts finite.
const largestAmount = 1e150

func isAmount(q units.Quantity) bool {
	return q.Value >= 0 && q.Value < largestAmount && q.Dimension != units.Rate && q.Dimension != units.BitRate
}

// inBytes converts a size from bits.
func inBytes(q units.Quantity) units.Quantity {
	if q.Dimension == units.Size {
		q.Value /= 8
	}
	return q
}

// newAmount reads a column's name, or a sum such as "50ms + 0.2ms*prompt". A term
// without a unit gets the unit given, if that is not zero; else that in its column's
// name, if the times are in seconds; else that of the times.
func (t *layout) newAmount(text, flag string, given, ofTimes units.Quantity) (*amount, error) {
	texts := []string{text}
	if !slices.Contains(t.names, text) {
		texts = splitSum(text)
	}
	a := &amount{label: quote(text)}
	for i, text := range texts {
		term, err := t.newTerm(text, flag)
		if err != nil {
			return nil, err
		}
		unit := ofTimes
		switch {
		case term.dimension != units.Plain && given.Value != 0 && given != units.Quantity{Value: 8, Dimension: term.dimension} && given != units.Quantity{Value: 1, Dimension: term.dimension}:
			return nil, invalidf("%s: %s has its own unit, so leave out --size-unit", flag, quote(text))
		case term.dimension != units.Plain:
			unit = units.Quantity{Value: 1, Dimension: term.dimension}
		case given.Dimension != units.Plain:
			unit = inBytes(given)
		case given.Value != 0:
			unit.Value *= given.Value
		case term.column >= 0 && term.weight == 1 && ofTimes.Dimension == units.Time:
			named := unitInName(t.names[term.column])
			unit.Value, a.stated = cmp.Or(named, unit.Value), named != 0
		}
		a.stated = a.stated || term.dimension != units.Plain || given.Dimension != units.Plain
		if i > 0 && unit.Dimension != a.dimension {
			return nil, invalidf("%s: the sum adds %v to %v", flag, unit.Dimension, a.dimension)
		}
		if len(texts) == 1 && term.column >= 0 && term.weight == 1 {
			if a.label = t.label(term.column); !term.inCells && unit.Dimension != units.Plain {
				a.label += ", in units of " + formatAmount(unit)
			}
		}
		term.weight *= unit.Value
		a.terms, a.dimension = append(a.terms, term), unit.Dimension
	}
	if !slices.ContainsFunc(a.terms, func(term term) bool { return term.column >= 0 }) {
		_, err := t.find(text, flag)
		return nil, cmp.Or(err, invalidf("%s: %s names no column", flag, quote(text)))
	}
	return a, nil
}

func formatAmount(q units.Quantity) string {
	if q.Dimension == units.Size {
		return units.FormatNumber(q.Value, 6) + "B"
	}
	return units.Format(q.Value, q.Dimension)
}

var plusInExponent = pattern(`\b(\d+\.?\d*[eE])\+(\d)`)

func splitSum(text string) []string {
	return strings.Split(plusInExponent().ReplaceAllString(text, "$1$2"), "+")
}

// newTerm reads "column", "weight*column", "column*weight" or a constant. Of two
// numbers the second is the column.
func (t *layout) newTerm(text, flag string) (term, error) {
	name, weightText := strings.TrimSpace(text), "1"
	if before, after, found := strings.Cut(name, "*"); found && !slices.Contains(t.names, name) {
		weightText, name = strings.TrimSpace(before), strings.TrimSpace(after)
		if _, err := units.Parse(weightText); err != nil {
			name, weightText = weightText, name
		} else if _, err := t.find(name, flag); err != nil && isWhole(weightText) {
			if _, err := units.Parse(name); err == nil {
				name, weightText = weightText, name
			}
		}
	} else if _, err := units.Parse(name); err == nil && !isWhole(name) && !slices.Contains(t.names, name) {
		name, weightText = "", name
	}
	weight, err := units.Parse(weightText)
	if err != nil || !isAmount(weight) {
		return term{}, invalidf("%s: in %s the weight must be a number, a time or a size, and not negative", flag, quote(text))
	}
	result := term{column: -1, weight: inBytes(weight).Value, dimension: weight.Dimension}
	if name == "" && weightText != "1" {
		return result, nil
	}
	if result.column, err = t.find(name, flag); err != nil {
		return result, err
	}
	ofCells, ok := t.cellDimension(result.column)
	switch {
	case !ok:
		return result, invalidf("%s: %s does not hold sizes or durations, such as 1500, 1.5kB, 20ms or 0:01:30; line %d is %s",
			flag, t.label(result.column), t.data[0].line, quote(t.data[0].text))
	case ofCells != units.Plain && result.dimension != units.Plain:
		return result, invalidf("%s: %s has its own unit, so its weight takes none", flag, t.label(result.column))
	case ofCells != units.Plain:
		result.dimension, result.inCells = ofCells, true
	}
	return result, nil
}

func isWhole(text string) bool {
	_, err := strconv.Atoi(text)
	return err == nil
}

// cellDimension returns the dimension of the first cell of a column that has a
// unit, and whether any cell is an amount at all.
func (t *layout) cellDimension(column int) (d units.Dimension, ok bool) {
	for _, row := range t.cells {
		text := withoutKey(cell(row, column))
		if table.IsNumber(text) || string(text) == "-" {
			ok = true
		} else if q, err := parseWithUnit(text); err == nil {
			return q.Dimension, true
		}
	}
	return units.Plain, ok
}

var nameWithUnit = pattern(`(?:[\W_](?i:([nuµμm]?s|[num]?secs?|(?:nano|micro|milli)(?:s|seconds)|seconds|min|minutes))|\p{Ll}([NUM]s|Nanos|Micros|Millis|Secs?|Seconds|Minutes))[)\]]?$`)

// unitInName returns the seconds that a name such as latency_ms or "Time (s)" ends in, or 0.
func unitInName(name string) float64 {
	match := nameWithUnit().FindStringSubmatch(name)
	if match == nil {
		return 0
	}
	word := strings.ToLower(match[1] + match[2])
	for prefix, seconds := range map[string]float64{"nano": 1e-9, "micro": 1e-6, "milli": 1e-3} {
		if strings.HasPrefix(word, prefix) {
			return seconds
		}
	}
	unit, _ := units.ParseUnit(word) // zero for a word that it does not know
	return unit.Value
}

// withoutKey drops the name from a cell of a log such as took=12ms.
func withoutKey(text []byte) []byte {
	if len(text) > 0 && !table.IsDigit(text[0]) {
		return table.Clean(text[bytes.IndexByte(text, '=')+1:])
	}
	return text
}

var (
	errNotAmount = errors.New("is not a size or a duration like the others")
	clockSpan    = pattern(`^(?:(\d+)(?: days?,? |\.))?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$`)
)

// parseWithUnit reads 1.5kB or 20 ms, or a duration as Go (1m30s), ISO 8601
// (PT1M30S), a clock (0:01:30) or pandas (0 days 00:01:30) writes it.
func parseWithUnit(cell []byte) (units.Quantity, error) {
	text := string(cell)
	if q, err := units.Parse(text); err == nil && q.Dimension != units.Plain && isAmount(q) {
		return inBytes(q), nil
	}
	if match := clockSpan().FindStringSubmatch(text); match != nil {
		total := 0.0
		for i, seconds := range []float64{secondsPerDay, 3600, 60, 1} {
			number, _ := strconv.ParseFloat(match[i+1], 64) // zero for no days
			total += seconds * number
		}
		return units.Quantity{Value: total, Dimension: units.Time}, nil
	}
	if iso, found := strings.CutPrefix(text, "PT"); found {
		text = strings.ToLower(iso)
	}
	// A lone "5m" is Go's five minutes only beside seconds, as in 5m0s.
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || d < 0 || text == string(cell) && !strings.HasSuffix(text, "s") && !strings.Contains(text, "h") {
		return units.Quantity{}, errNotAmount
	}
	return units.Quantity{Value: d.Seconds(), Dimension: units.Time}, nil
}

// value returns the amount in a row, or the column at fault.
func (a *amount) value(fields [][]byte, numbers *table.Numbers) (sum float64, column int, err error) {
	for _, term := range a.terms {
		x := 1.0
		if term.column >= 0 {
			if x, err = a.cellValue(term, withoutKey(cell(fields, term.column)), numbers); err != nil {
				return 0, term.column, err
			}
			column = term.column
		}
		sum += term.weight * x
	}
	if sum >= largestAmount {
		return 0, column, errors.New("is too large")
	}
	return sum, 0, nil
}

func (a *amount) cellValue(term term, text []byte, numbers *table.Numbers) (float64, error) {
	if string(text) == "-" {
		a.dashes++
		return 0, nil
	}
	if term.inCells && string(text) != "0" {
		q, err := parseWithUnit(text)
		if err != nil || q.Dimension != term.dimension {
			return 0, errNotAmount
		}
		return q.Value, nil
	}
	d, err := numbers.Parse(text)
	if err == nil && d.Negative() {
		err = errors.New("is a negative size")
	}
	return d.Float(), err
}

// columns returns the columns that an amount, which may be nil, is made of.
func (a *amount) columns() (columns []int) {
	for i := 0; a != nil && i < len(a.terms); i++ {
		if a.terms[i].column >= 0 {
			columns = append(columns, a.terms[i].column)
		}
	}
	return columns
}
