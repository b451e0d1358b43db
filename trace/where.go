package trace

import (
	"cmp"
	"slices"
	"strings"
)

// A condition asks that a column hold one of some values, or none of them.
type condition struct {
	key     string
	values  []string
	negated bool
	column  int
}

func parseConditions(texts []string) ([]condition, error) {
	var conditions []condition
	for _, text := range texts {
		key, value, found := strings.Cut(text, "=")
		key, negated := strings.CutSuffix(key, "!")
		if key = strings.TrimSpace(key); !found || key == "" {
			return nil, invalidf("--where takes KEY=VALUE or KEY!=VALUE, not %s", quote(text))
		}
		i := slices.IndexFunc(conditions, func(c condition) bool { return c.key == key && c.negated == negated })
		if i < 0 {
			i, conditions = len(conditions), append(conditions, condition{key: key, negated: negated})
		}
		conditions[i].values = append(conditions[i].values, strings.Trim(value, ` "`))
	}
	return conditions, nil
}

func (c condition) holds(field []byte) bool {
	return slices.ContainsFunc(c.values, func(value string) bool { return value == string(field) }) != c.negated
}

// filter makes records pass over the rows that fail the conditions, and returns the
// layout of those that are left.
func filter(records *records, head []record, all *layout, s settings) (*layout, error) {
	for i := range s.conditions {
		var err error
		if s.conditions[i].column, err = all.find(s.conditions[i].key, "--where"); err != nil {
			return nil, err
		}
	}
	var fields [][]byte
	records.keep = func(text []byte) bool {
		fields = all.split(text, fields)
		return !slices.ContainsFunc(s.conditions, func(c condition) bool { return !c.holds(cell(fields, c.column)) })
	}
	above := len(head) - len(all.data)
	kept := slices.Clone(head[:above])
	for _, rec := range all.data {
		if records.keep(rec.text) {
			kept = append(kept, rec)
		}
	}
	kept, err := records.head(kept)
	if err != nil {
		return nil, err
	}
	if len(kept) == above {
		lacking := s.conditions[max(0, slices.IndexFunc(s.conditions, func(c condition) bool {
			return !slices.ContainsFunc(all.cells, func(row [][]byte) bool { return c.holds(cell(row, c.column)) })
		}))].column
		return nil, invalidf("--where keeps no row; %s has values such as %s", all.label(lacking), listValues(all.distinct(lacking)))
	}
	return newLayout(kept, all.json != nil, s.Options)
}

// jsonKeys returns a layout with a column for each key of the records, of any type.
func jsonKeys(head []record) *layout {
	t := &layout{json: newJSONColumns(head), data: head}
	for _, rec := range head {
		t.cells = append(t.cells, t.split(rec.text, nil))
	}
	t.json.frozen = true
	t.names, t.types = t.json.names, make([]cellType, len(t.json.names))
	return t
}

// distinct returns the values in the head of a column, in the order first seen.
func (t *layout) distinct(column int) (values []string) {
	seen := map[string]bool{"": true}
	for _, row := range t.cells {
		if value := cell(row, column); !seen[string(value)] {
			seen[string(value)], values = true, append(values, string(value))
		}
	}
	return values
}

func listValues(values []string) string {
	const most = 5
	quoted := make([]string, min(len(values), most))
	for i := range quoted {
		quoted[i] = quote(values[i])
	}
	return cmp.Or(strings.Join(quoted, ", "), `""`)
}
