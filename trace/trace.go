package trace

import (
	"cmp"
	"fmt"
	"regexp"
	"sync"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/units"
)

// SizeUnit says what the sizes of a trace are.
type SizeUnit int

// The units of sizes.
const (
	Unstated SizeUnit = iota // nothing named one, so they are taken as service times in the unit of the times
	Seconds                  // service times
	Bytes
)

// Trace is a sequence of at least two arrivals.
type Trace struct {
	Times    []float64 // from 0, sorted; equal times form a batch
	Seconds  bool      // Times are in seconds, not in a unit that only the user knows
	Sizes    []float64 // one for each time, or nil
	SizeUnit SizeUnit

	// Resolution is the tick of the clock that took the times, or the interval of
	// counts. It is 0 if the times show none.
	Resolution float64
	// Warnings are what the user should be told, such as rows left out.
	Warnings []string

	origin     string // what was read, such as `dates in column "time"`
	sizeOrigin string
	likelyUnit string // of times that are not in seconds
}

// String says in one line what was read: how many arrivals, over what span, from
// which columns and at what resolution.
func (t *Trace) String() string {
	if t == nil || len(t.Times) < 2 {
		return "no arrivals"
	}
	span := t.Times[len(t.Times)-1] - t.Times[0]
	rate := units.FormatRough(float64(len(t.Times)-1)/span, units.Plain) + " per unit of time"
	if t.Seconds {
		rate = units.FormatRough(float64(len(t.Times)-1)/span, units.Rate)
	}
	text := fmt.Sprintf("%d arrivals in %s, %s", len(t.Times), t.format(span), rate)
	if t.origin != "" {
		text += ", from " + t.origin
	}
	if t.Resolution > 0 {
		text += ", at a resolution of " + t.format(t.Resolution)
	} else if t.origin != "" {
		text += ", at full resolution"
	}
	if t.sizeOrigin != "" {
		text += "; " + t.sizeOrigin
	}
	return text
}

// RequireSeconds returns an error unless the times are in seconds, as they must be
// beside anything that has a unit. The error calls that thing what, and names the
// unit that the times seem to be in.
func (t *Trace) RequireSeconds(what string) error {
	switch {
	case t == nil:
		return invalidf("there is no trace")
	case t.Seconds:
		return nil
	}
	return invalidf("%s has a unit, but the trace's times have none; give --time-unit%s", what, cmp.Or(t.likelyUnit, ", such as s"))
}

func (t *Trace) format(time float64) string {
	if t.Seconds {
		return units.FormatRough(time, units.Time)
	}
	return units.FormatRough(time, units.Plain)
}

func (t *Trace) warnf(format string, args ...any) {
	t.Warnings = append(t.Warnings, fmt.Sprintf(format, args...))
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
