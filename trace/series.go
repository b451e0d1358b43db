package trace

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail/internal/files/table"
)

// series is a column of values that may be gaps or timestamps.
type series struct {
	values       []float64 // less the first, so that timestamps keep their digits
	origin       float64   // the first
	first        table.Decimal
	rows         int
	fallLine     int // of the first value below the one before it
	negativeLine int // of the first value below zero
}

func (s *series) addNumber(d table.Decimal, line int) {
	if s.rows == 0 {
		s.first, s.origin = d, d.Float()
	}
	if d.Negative() && s.negativeLine == 0 {
		s.negativeLine = line
	}
	s.add(d.Minus(s.first), line)
}

func (s *series) add(offset float64, line int) {
	if s.fallLine == 0 && s.rows > 0 && offset < s.values[s.rows-1] {
		s.fallLine = line
	}
	if len(s.values) == cap(s.values) { // append alone would copy a long trace five times over
		s.values = slices.Grow(s.values, min(len(s.values), MaxRows+1-len(s.values)))
	}
	s.values = append(s.values, offset)
	s.rows++
}

func (s *series) moves() (rises, falls int) {
	for i, v := range s.values[1:] {
		if v > s.values[i] {
			rises++
		} else if v < s.values[i] {
			falls++
		}
	}
	return rises, falls
}

// kind tells gaps, which rise and fall alike, from timestamps, which drift one
// way. named is what the column's name suggests.
func (s *series) kind(named Kind) (Kind, error) {
	rises, falls := s.moves()
	switch {
	case named == Gaps:
		return Gaps, nil
	case rises+falls == 0 && named == 0 && s.origin < 1e9:
		return Gaps, nil
	case rises >= 4*falls || falls >= 4*rises || s.drifts():
		return Timestamps, nil
	}
	// A date counted from 1970 is large beside the length of any trace.
	spread := slices.Max(s.values) - slices.Min(s.values)
	if named == Timestamps || s.origin > 1e9 && spread < s.origin/10 {
		return 0, invalidf("line %d: the times fall as well as rise; give --gaps if they are gaps, or --timestamps --sort if they are out of order", s.fallLine)
	}
	return Gaps, nil
}

// drifts reports whether the first tenth of the values lies wholly to one side
// of the last tenth, as when timestamps are only a little out of order.
func (s *series) drifts() bool {
	tenth := len(s.values) / 10
	if tenth < 10 {
		return false
	}
	first, last := s.values[:tenth], s.values[len(s.values)-tenth:]
	middle := s.values[4*tenth : 6*tenth]
	low, high := slices.Min(middle), slices.Max(middle)
	return slices.Max(first) < low && high < slices.Min(last) || slices.Min(first) > high && low > slices.Max(last)
}

// accumulate sets the times of t from gaps.
func (s *series) accumulate(t *Trace) error {
	if s.negativeLine != 0 {
		return invalidf("line %d: a gap is negative; if these are timestamps, give --timestamps --sort", s.negativeLine)
	}
	if t.Sizes == nil && s.origin != 0 {
		s.values = slices.Insert(s.values, 0, 0)
	}
	for i := 1; i < len(s.values); i++ {
		s.values[i] = s.values[i-1] + math.Abs(s.values[i]+s.origin)
	}
	t.Times = s.values
	return nil
}

// order sets the times of t from timestamps.
func (s *series) order(t *Trace, sort bool) error {
	t.Times = s.values
	switch rises, falls := s.moves(); {
	case falls == 0:
		return nil
	case rises == 0:
		slices.Reverse(t.Times)
		slices.Reverse(t.Sizes)
		t.Notes = append(t.Notes, "the rows run from newest to oldest, and were reversed")
	case sort:
		sortArrivals(t)
		t.Notes = append(t.Notes, fmt.Sprintf("sorted the rows: %d were earlier than the row before, first at line %d", falls, s.fallLine))
	default:
		return invalidf("line %d: the time is earlier than the one before, as in %d of %d rows; give --sort to sort them, or --gaps if they are gaps",
			s.fallLine, falls, len(s.values))
	}
	start := t.Times[0]
	for i := range t.Times {
		t.Times[i] -= start
	}
	return nil
}

func sortArrivals(t *Trace) {
	if t.Sizes == nil {
		slices.Sort(t.Times)
		return
	}
	type arrival struct {
		time, size float64
		row        int
	}
	arrivals := make([]arrival, len(t.Times))
	for i := range arrivals {
		arrivals[i] = arrival{t.Times[i], t.Sizes[i], i}
	}
	slices.SortFunc(arrivals, func(a, b arrival) int { return cmp.Or(cmp.Compare(a.time, b.time), a.row-b.row) })
	for i, a := range arrivals {
		t.Times[i], t.Sizes[i] = a.time, a.size
	}
}
