package trace

import (
	"fmt"
	"io"
	"regexp"
	"sync"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/files/textfile"
)

// Limits on a trace. Reading stops as soon as one is passed.
const (
	MaxRows     = 25_000_000 // rows of data
	MaxBytes    = 4 << 30    // bytes of text, after decompression
	maxRowBytes = 1 << 20
	maxColumns  = 10_000
	maxIdleRows = 1_000_000 // rows in succession that hold no arrival
)

// Kind says what the numbers of a trace are.
type Kind int

// The kinds of trace. The zero value leaves it to Read.
const (
	Gaps Kind = iota + 1
	Timestamps
)

// DateOrder says how to read a date such as 01/02/2024.
type DateOrder int

// The orders of day and month. The zero value leaves it to Read.
const (
	DayFirst DateOrder = iota + 1
	MonthFirst
)

// Options settles what a file leaves open. The zero value detects everything.
type Options struct {
	Column      string // name or number, from 1, of the column of times
	SizeColumn  string // likewise for sizes; none are read if empty
	Kind        Kind
	Unit        float64 // seconds in one unit of a numeric time; 0 if unknown
	DecimalMark byte    // '.' or ','
	DateOrder   DateOrder
	Sort        bool // sort timestamps that are out of order
	SkipBadRows bool // leave out rows that cannot be read

	maxRows int // in place of MaxRows, for tests
}

// Trace is a sequence of at least two arrivals.
type Trace struct {
	Times   []float64 // from 0, sorted; equal times form a batch
	Sizes   []float64 // one for each time, or nil
	Seconds bool      // Times are in seconds, not in a unit that only the user knows
	Origin  string    // what was read, such as `dates in column "time"`
	Notes   []string  // what the user should be told, such as rows left out
}

// Read reads a trace, which may be compressed with gzip or encoded as UTF-16.
//
// A gap is the time since the arrival before. So n gaps give n+1 arrivals,
// except that the first gap is dropped if it is zero or if sizes are read.
func Read(r io.Reader, opts Options) (*Trace, error) {
	text, err := textfile.Decode(r)
	if err != nil {
		return nil, err
	}
	records, err := newRecords(text)
	if err != nil {
		return nil, err
	}
	head, err := records.head()
	if err != nil {
		return nil, err
	}
	layout, err := newLayout(head, records.json, opts)
	if err != nil {
		return nil, err
	}
	c, err := newCollector(layout, opts)
	if err != nil {
		return nil, err
	}
	for _, rec := range layout.data {
		if err := c.add(rec); err != nil {
			return nil, err
		}
	}
	for records.scan() {
		if err := c.add(records.current); err != nil {
			return nil, err
		}
	}
	if records.err != nil {
		return nil, records.err
	}
	return c.finish()
}

// pattern compiles a regular expression on first use, to spare the start-up of
// commands that read no trace.
func pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}

func invalidf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", qtail.ErrInvalid, fmt.Sprintf(format, args...))
}

func tooLargef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", qtail.ErrTooLarge, fmt.Sprintf(format, args...))
}

// quote shows a piece of the user's file in a message.
func quote[T string | []byte](text T) string {
	const longest = 60
	if len(text) > longest {
		return fmt.Sprintf("%q...", text[:longest])
	}
	return fmt.Sprintf("%q", text)
}
