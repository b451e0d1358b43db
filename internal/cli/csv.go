package cli

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/cli/progress"
)

// writeCSV prints a line for each point, with a column for each value of its JSON.
func (s *sweep) writeCSV(cmd *cobra.Command, points []point) error {
	var header []string
	if s.values != nil {
		header = []string{"--" + s.flag, "status"}
	}
	rows := make([]map[string]string, len(points))
	for i, p := range points {
		if p.err == nil {
			names, cells, err := flatten(p.result)
			if err != nil {
				return err
			}
			header, rows[i] = merge(header, names, cells)
		}
	}
	lines := [][]string{header}
	for i, p := range points {
		cells := line(header, rows[i])
		if s.values != nil {
			cells[0], cells[1] = p.value, p.status()
		}
		lines = append(lines, cells)
	}
	if s.values != nil {
		header[0] = "swept_" + s.flag
	}
	progress.EraseLine(cmd.ErrOrStderr())
	return csv.NewWriter(cmd.OutOrStdout()).WriteAll(lines)
}

// flatten returns the leaves of v's JSON in order, under names such as "tail.1.p".
func flatten(v any) (names, cells []string, err error) {
	text, err := json.Marshal(v)
	if err != nil {
		return nil, nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var walk func(path string) error
	walk = func(path string) error {
		token, err := decoder.Token()
		cell := ""
		switch token := token.(type) {
		case json.Delim:
			for i := 1; err == nil && decoder.More(); i++ {
				key := json.Token(strconv.Itoa(i))
				if token == '{' {
					key, _ = decoder.Token() // it is our own JSON
				}
				err = walk(fmt.Sprint(path, ".", key))
			}
			if err == nil {
				_, err = decoder.Token()
			}
			return err
		case string:
			cell = asText(token)
		case json.Number, bool:
			cell = fmt.Sprint(token)
		}
		names, cells = append(names, asText(strings.TrimPrefix(path, "."))), append(cells, cell)
		return err
	}
	err = walk("")
	return names, cells, err
}

// asText keeps a spreadsheet from taking a user's text for a formula.
func asText(s string) string {
	if s = visible(s); s != "" && strings.ContainsAny(s[:1], "=+-@\t\n") {
		return "'" + s
	}
	return s
}
