package trace

import (
	"errors"
	"slices"
)

var errZone = errors.New("is in another time zone than the first row; write offsets such as +01:00, or use UTC")

// dates gathers a column of dates. Until a row shows whether the day or the
// month comes first, it follows both readings.
type dates struct {
	readings []*reading
	zone     string
	hasDay   bool
	example  string
}

type reading struct {
	series
	order  DateOrder
	second int64 // of the first row
	nano   int
}

func newDates(order DateOrder) *dates {
	if order != 0 {
		return &dates{readings: []*reading{{order: order}}}
	}
	return &dates{readings: []*reading{{order: DayFirst}, {order: MonthFirst}}}
}

func (ds *dates) add(text []byte, line int) error {
	d, ok := parseDate(text)
	first := ds.readings[0].rows == 0
	if !ok || !first && d.hasDay != ds.hasDay {
		return errors.New("is not a date like the others")
	}
	if first {
		ds.zone, ds.hasDay, ds.example = string(d.zone), d.hasDay, string(text)
		if !d.swappable {
			ds.readings = ds.readings[:1]
		}
	} else if string(d.zone) != ds.zone {
		return errZone
	}
	var seconds [2]int64
	var exists [2]bool
	for i, r := range ds.readings {
		seconds[i], exists[i] = d.unix(r.order)
	}
	if !exists[0] && !exists[1] {
		return errors.New("is not in the calendar")
	}
	kept := ds.readings[:0]
	for i, r := range ds.readings {
		if !exists[i] {
			continue
		}
		if first {
			r.second, r.nano = seconds[i], d.nano
			r.origin = float64(d.second) + float64(d.nano)/1e9
		}
		// In nanoseconds the sum is exact for a hundred days, so it is rounded once.
		r.add((float64(seconds[i]-r.second)*1e9+float64(d.nano-r.nano))/1e9, line)
		kept = append(kept, r)
	}
	ds.readings = kept
	return nil
}

// series returns the times, unless they depend on an order that is still open.
func (ds *dates) series() (*series, error) {
	if len(ds.readings) == 2 && !slices.Equal(ds.readings[0].values, ds.readings[1].values) {
		return nil, invalidf("in dates such as %s the day or the month may come first; give --date-order dmy or --date-order mdy", quote(ds.example))
	}
	return &ds.readings[0].series, nil
}
