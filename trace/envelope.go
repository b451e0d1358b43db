package trace

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"slices"
	"strings"
)

// maxEnvelopeBytes limits a JSON document, which unlike rows is held in memory whole.
const maxEnvelopeBytes = 64 << 20

// seriesKey is the column that tells the series of a range query apart.
const seriesKey = "#series"

// isEnvelope reports whether the text is one JSON object, such as an API's answer,
// and not a sequence of them. The reader's buffer holds more than the longest row.
func isEnvelope(text *bufio.Reader) bool {
	start, _ := text.Peek(text.Size()) // an error is met again by whoever reads on
	start = bytes.TrimRight(skipComments(start), "` \t\r\n")
	return len(start) > 0 && start[0] == '{' && valueLength(start) == len(start)
}

// skipComments passes over the comment lines and Markdown's fence above a document.
func skipComments(text []byte) []byte {
	for text = bytes.TrimSpace(text); isComment(text); text = bytes.TrimSpace(text) {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	return text
}

// A list is rows that were found within a JSON document.
type list struct {
	path   string
	rows   []any
	series bool // the samples of a Prometheus range query
}

// unwrap returns the longest list in a JSON document as JSON Lines.
func unwrap(text io.Reader) (io.Reader, list, error) {
	raw, err := io.ReadAll(io.LimitReader(text, maxEnvelopeBytes+1))
	if len(raw) > maxEnvelopeBytes {
		return nil, list{}, tooLargef("a JSON document is longer than %d MiB; save its rows as JSON Lines", maxEnvelopeBytes>>20)
	}
	var document any
	if err == nil {
		decoder := json.NewDecoder(bytes.NewReader(skipComments(raw)))
		decoder.UseNumber()
		err = decoder.Decode(&document)
	}
	if err != nil {
		return nil, list{}, invalidf("cannot read the JSON document: %v", err)
	}
	found := longestList(document, "")
	if len(found.rows) == 0 {
		return nil, found, invalidf("the JSON document holds no list of arrivals or counts; it starts %s", quote(raw))
	}
	var lines bytes.Buffer
	encoder := json.NewEncoder(&lines)
	encoder.SetEscapeHTML(false)
	for _, row := range found.rows {
		if lines.Len() > 4*maxEnvelopeBytes {
			return nil, found, tooLargef("the rows of the JSON document are longer than %d MiB; save them as JSON Lines", 4*maxEnvelopeBytes>>20)
		}
		if err := encoder.Encode(row); err != nil {
			return nil, found, invalidf("cannot read the JSON document: %v", err)
		}
	}
	return &lines, found, nil
}

func longestList(value any, path string) (best list) {
	if strings.Count(path, ".") > maxJSONDepth {
		return best
	}
	consider := func(other list) {
		if len(other.rows) > len(best.rows) {
			best = other
		}
	}
	switch value := value.(type) {
	case map[string]any:
		best = list{path: path, rows: zipColumns(value)}
		for _, key := range slices.Sorted(maps.Keys(value)) {
			consider(longestList(value[key], strings.TrimPrefix(path+"."+key, ".")))
		}
	case []any:
		if rows := samples(value); rows != nil {
			return list{path, rows, true}
		}
		best = list{path: path, rows: value}
		for _, item := range value {
			consider(longestList(item, path+".[]"))
		}
	}
	if best.path == "" {
		best.path = "the top object"
	}
	return best
}

// zipColumns returns the rows of an object that holds a list for each column.
func zipColumns(object map[string]any) (rows []any) {
	columns := map[string][]any{}
	length := 0
	for key, value := range object {
		if values, ok := value.([]any); ok && len(values) > 0 && isScalar(values[0]) {
			columns[key], length = values, max(length, len(values))
		}
	}
	maps.DeleteFunc(columns, func(_ string, values []any) bool { return len(values) < length })
	for i := range length {
		row := map[string]any{}
		for key, values := range columns {
			row[key] = values[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func isScalar(value any) bool {
	switch value.(type) {
	case map[string]any, []any:
		return false
	}
	return true
}

// A sample is a row of a range query.
type sample struct {
	Series int `json:"#series"`
	Time   any `json:"timestamp"`
	Value  any `json:"value"`
	Labels any `json:"metric"`
}

// samples returns the rows of a Prometheus range query's result, in which each series
// is {"metric": {labels}, "values": [[time, "value"], …]}, or nil for anything else.
func samples(result []any) (rows []any) {
	for i, item := range result {
		series, _ := item.(map[string]any)
		values, ok := series["values"].([]any)
		if !ok || series["metric"] == nil {
			return nil
		}
		for _, value := range values {
			pair, _ := value.([]any)
			if len(pair) != 2 {
				return nil
			}
			rows = append(rows, sample{i, pair[0], pair[1], series["metric"]})
		}
	}
	return rows
}
