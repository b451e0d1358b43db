package trace

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/qtail/qtail/internal/files/table"
)

// The layout of a file is worked out from this much of it.
const (
	headRows  = 1000
	headBytes = 4 << 20
)

// record is one row of a table or one JSON value, never blank.
type record struct {
	text []byte
	line int
}

// records cuts a text into records.
type records struct {
	scanner *bufio.Scanner
	json    bool
	list    string                 // where the rows were found in a JSON document
	series  bool                   // they are the samples of a range query
	keep    func(text []byte) bool // nil keeps all
	current record                 // valid until the next scan
	err     error

	line      int // of the next byte
	bytes     int64
	idle      int
	arrayRows bool // JSON: each top-level array is a row
	inArray   bool // JSON: inside an array that holds the whole trace
}

var (
	jsonStart     = pattern(`^(\s*(#|//|` + "```" + `)[^\r\n]*[\r\n])*\s*(\{|\[\s*([\[{"]|[-+.\deE]+\s*,))`)
	jsonArrayRows = pattern(`(?m)^\[[^\[\]{}\r\n]*\][ \t]*[\r\n]+\[`)
)

func newRecords(text io.Reader) (*records, error) {
	buffered := bufio.NewReader(text)
	start, err := buffered.Peek(buffered.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, invalidf("cannot read the trace: %v", err)
	}
	if bytes.IndexByte(start, 0) >= 0 {
		return nil, invalidf("the trace is not text; export it as CSV first")
	}
	r := &records{line: 1, json: jsonStart().Match(start)}
	r.arrayRows = r.json && jsonArrayRows().Match(start)
	if text = buffered; r.json {
		buffered = bufio.NewReaderSize(buffered, maxRowBytes+1)
		if text = buffered; isEnvelope(buffered) {
			var found list
			if text, found, err = unwrap(buffered); err != nil {
				return nil, err
			}
			r.list, r.series, r.arrayRows = found.path, found.series, true
		}
	}
	r.scanner = bufio.NewScanner(text)
	r.scanner.Buffer(make([]byte, 64<<10), maxRowBytes)
	r.scanner.Split(r.split)
	return r, nil
}

// head appends copies of the next records, until there are enough to show the layout.
func (r *records) head(head []record) ([]record, error) {
	for size := 0; len(head) < headRows && size < headBytes && r.scan(); size += len(r.current.text) {
		head = append(head, record{bytes.Clone(r.current.text), r.current.line})
	}
	return head, r.err
}

func (r *records) scan() bool {
	for r.err == nil && r.scanner.Scan() {
		r.current.text = bytes.TrimRight(r.scanner.Bytes(), " ")
		switch {
		case r.bytes > maxBytes:
			r.err = tooLargef("the trace is longer than %d GiB", maxBytes>>30)
		case len(bytes.TrimSpace(r.current.text)) > 0:
			if r.idle = 0; r.keep == nil || r.keep(r.current.text) {
				return true
			}
		case r.idle >= maxIdleRows:
			r.err = tooLargef("line %d: more than %d empty rows in succession", r.line, maxIdleRows)
		}
		r.idle++
	}
	switch err := r.scanner.Err(); {
	case r.err != nil:
	case errors.Is(err, bufio.ErrTooLong):
		r.err = tooLargef("line %d: a row is longer than %d MiB, or a quote or bracket is not closed", r.line, maxRowBytes>>20)
	case err != nil:
		r.err = invalidf("line %d: %v", r.line, err)
	}
	return false
}

// split is the scanner's [bufio.SplitFunc].
func (r *records) split(data []byte, atEOF bool) (advance int, token []byte, err error) {
	if len(data) == 0 {
		return 0, nil, nil
	}
	var end, breaks int
	if r.json {
		advance, end = r.cutJSON(data, atEOF)
		breaks = lineBreaks(data[:advance])
	} else {
		advance, end, breaks, err = cutRow(data, atEOF)
	}
	if advance == 0 {
		return 0, nil, err
	}
	r.current.line = r.line
	r.line += breaks
	r.bytes += int64(advance)
	return advance, data[:end], nil
}

// cutRow finds the end of the first row, which may hold line breaks inside
// quoted fields. An advance of zero asks for more data.
func cutRow(data []byte, atEOF bool) (advance, end, breaks int, err error) {
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c > '"':
		case c == '\n':
			return i + 1, i, breaks + 1, nil
		case c == '\r':
			if i+1 == len(data) && !atEOF {
				return 0, 0, 0, nil
			}
			if i+1 < len(data) && data[i+1] == '\n' {
				return i + 2, i, breaks + 1, nil
			}
			return i + 1, i, breaks + 1, nil
		case c == '"' && data[0] != '#' && startsField(data[:i]):
			length := table.QuotedLength(data[i:])
			if length < 0 && atEOF {
				err = errors.New("a quote is not closed")
			}
			if length < 0 {
				return 0, 0, 0, err
			}
			breaks += lineBreaks(data[i : i+length])
			i += length - 1
		}
	}
	if atEOF {
		return len(data), len(data), breaks, nil
	}
	return 0, 0, 0, nil
}

func startsField(before []byte) bool {
	before = bytes.TrimRight(before, " ")
	return len(before) == 0 || bytes.IndexByte([]byte(table.Separators), before[len(before)-1]) >= 0
}

func lineBreaks(text []byte) int {
	if n := bytes.Count(text, []byte{'\n'}); n > 0 {
		return n
	}
	return bytes.Count(text, []byte{'\r'})
}
