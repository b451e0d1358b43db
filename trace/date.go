package trace

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/qtail/qtail/internal/files/table"
)

// date is a calendar date, a time of day, or both.
type date struct {
	numbers          [3]int    // of the day, as written; without a year the last is zero
	order            DateOrder // of the numbers; 0 if the text leaves it open
	usual            DateOrder // the order to take if it is open and the user gave none
	shortYear        bool      // no number has four digits, so any may be the year
	yearless         bool
	hasDay, hasClock bool
	second, nano     int    // since midnight, less the zone's offset
	zone             []byte // a name whose offset is unknown, such as CET
}

// orders returns the ways to read a column that starts with this date.
func (d *date) orders(given DateOrder) []DateOrder {
	switch {
	case given != 0 || d.usual != 0 || d.order != 0 || !d.hasDay:
		return []DateOrder{cmp.Or(given, d.usual, DayFirst)}
	case d.shortYear:
		return []DateOrder{DayFirst, MonthFirst, YearFirst}
	}
	return []DateOrder{DayFirst, MonthFirst}
}

// calendar returns the day in the given order, unless it has its own. A date without
// a year is put in 1972, the first leap year of Unix time.
func (d *date) calendar(order DateOrder) (year, month, day int) {
	switch n := d.numbers; {
	case cmp.Or(d.order, order) == DayFirst:
		day, month, year = n[0], n[1], n[2]
	case cmp.Or(d.order, order) == MonthFirst || d.yearless:
		month, day, year = n[0], n[1], n[2]
	default:
		year, month, day = n[0], n[1], n[2]
	}
	switch {
	case d.yearless:
		year = 1972
	case year < 70:
		year += 2000
	case year < 100:
		year += 1900
	}
	return year, month, day
}

// unix returns the whole seconds since 1970, or false if there is no such day.
func (d *date) unix(order DateOrder) (int64, bool) {
	if !d.hasDay {
		return int64(d.second), true
	}
	year, month, day := d.calendar(order)
	midnight := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return midnight.Unix() + int64(d.second), 1 <= month && month <= 12 && (1 <= day && day <= 28 || midnight.Day() == day)
}

// exists reports whether the date is in the calendar in some order.
func (d *date) exists() bool {
	return slices.ContainsFunc([]DateOrder{DayFirst, MonthFirst, YearFirst}, func(order DateOrder) bool {
		_, exists := d.unix(order)
		return exists
	})
}

// parseDate reads forms such as 2024-01-31T09:30:00.25+01:00, 1/31/2024 9:30 AM,
// Wed, 31 Jan 2024 09:30:00 GMT, 31/Jan/2024:09:30:00, Jan 31 09:30:00,
// 20240131093000250 and 09:30:00.
func parseDate(text []byte) (d date, ok bool) {
	p := dateParser{rest: bytes.TrimSuffix(text, []byte("]"))}
	if p.accept('<') { // the priority of a syslog message
		if _, length := p.integer(3); length == 0 || !p.accept('>') {
			return d, false
		}
	}
	p.accept('[')
	switch _, length := table.LeadingInteger(p.rest); {
	case length >= 12 || length == 8 && len(p.rest) > 8:
		ok = p.compact(&d, length)
	case length <= 2 && len(p.rest) > 5+length && p.rest[length] == ':': // alone, 17:03 may be minutes and seconds
		ok = p.clock(&d)
	default:
		ok = p.glogDay(&d) || p.day(&d)
		if ok && (len(p.rest) > 0 || d.yearless) {
			ok = p.skip(" Tt:,_@") && p.clock(&d)
		}
		if p.skip(" "); ok && d.yearless && len(p.rest) == 4 && d.order != 0 {
			d.numbers[2], _ = p.integer(4)
			d.yearless = false
		}
	}
	return d, ok && len(p.rest) == 0
}

type dateParser struct{ rest []byte }

func (p *dateParser) accept(c byte) bool {
	found := len(p.rest) > 0 && p.rest[0] == c
	if found {
		p.rest = p.rest[1:]
	}
	return found
}

// skip passes over any of the given bytes, and reports whether there was one.
func (p *dateParser) skip(set string) bool {
	before := len(p.rest)
	for len(p.rest) > 0 && strings.IndexByte(set, p.rest[0]) >= 0 {
		p.rest = p.rest[1:]
	}
	return len(p.rest) < before
}

// integer reads up to most digits.
func (p *dateParser) integer(most int) (value, length int) {
	value, length = table.LeadingInteger(p.rest[:min(most, len(p.rest))])
	p.rest = p.rest[length:]
	return value, length
}

func (p *dateParser) word() []byte {
	n := 0
	for n < len(p.rest) && 'a' <= p.rest[n]|0x20 && p.rest[n]|0x20 <= 'z' {
		n++
	}
	word := p.rest[:n]
	p.rest = p.rest[n:]
	return word
}

// abbreviates reports whether word is name or its first three or more letters.
func abbreviates(word []byte, name string) bool {
	return 3 <= len(word) && len(word) <= len(name) && strings.EqualFold(string(word), name[:len(word)])
}

// month reads the name of a month, or returns 0.
func (p *dateParser) month() int {
	word := p.word()
	for m := time.January; m <= time.December && len(word) > 0; m++ {
		if abbreviates(word, m.String()) {
			return int(m)
		}
	}
	return 0
}

func (p *dateParser) skipWeekday() {
	ahead := *p
	word := ahead.word()
	for w := time.Sunday; w <= time.Saturday && len(word) > 0; w++ {
		if abbreviates(word, w.String()) && ahead.skip(", ") {
			*p = ahead
		}
	}
}

// glogDay reads the start of a line of glog or klog: a level, a month and a day, as in I0131.
func (p *dateParser) glogDay(d *date) bool {
	if len(p.rest) < 6 || strings.IndexByte("IWEF", p.rest[0]) < 0 || p.rest[5] != ' ' {
		return false
	}
	number, length := table.LeadingInteger(p.rest[1:])
	if length == 4 {
		*d, p.rest = date{numbers: [3]int{number / 100, number % 100}, order: MonthFirst, yearless: true, hasDay: true}, p.rest[5:]
	}
	return length == 4
}

// clockIsNext reports whether blanks and a time of day follow.
func (p *dateParser) clockIsNext() bool {
	ahead := *p
	blanks := ahead.skip(" ")
	_, length := ahead.integer(2)
	return blanks && length > 0 && ahead.accept(':')
}

func (p *dateParser) day(d *date) bool {
	const between = "-/., "
	p.skipWeekday()
	var lengths [3]int // a length of zero marks a month's name
	var separator byte
	for i := range d.numbers {
		if d.yearless = i == 2 && p.clockIsNext(); d.yearless {
			break
		}
		if i > 0 {
			if len(p.rest) == 0 || i == 2 && lengths[0] > 0 && lengths[1] > 0 && p.rest[0] != separator {
				return false
			}
			if separator = p.rest[0]; !p.skip(between) {
				return false
			}
		}
		if d.numbers[i], lengths[i] = p.integer(4); lengths[i] == 0 {
			if d.numbers[i] = p.month(); d.numbers[i] == 0 {
				return false
			}
		}
	}
	named := lengths[0] == 0 || lengths[1] == 0
	switch {
	case lengths[1] > 2 || lengths[0]+lengths[1] == 0 || !named && (separator == ' ' || separator == ','):
		return false
	case d.yearless && (lengths[0] > 2 || !named && separator == '.'), !d.yearless && lengths[2] == 0:
		return false
	case lengths[0] == 4 && lengths[2] <= 2:
		d.order = YearFirst
	case lengths[0] > 2 || lengths[2]%2 == 1:
		return false
	case lengths[0] == 0:
		d.order = MonthFirst
	case named:
		d.order = DayFirst
	case separator == '.':
		d.usual = DayFirst
	}
	d.hasDay, d.shortYear = true, lengths[2] == 2 && d.order == 0
	return true
}

// compact reads a date that starts with so many digits: 20240131T093000, or with no
// separator and down to the minute, second, millisecond, microsecond or nanosecond.
func (p *dateParser) compact(d *date, digits int) bool {
	for i, width := range []int{4, 2, 2} {
		d.numbers[i], _ = p.integer(width)
	}
	d.order, d.hasDay = YearFirst, true
	if year := d.numbers[0]; year < 1970 || year >= 2100 || !d.exists() || digits == 8 && !p.skip("Tt_- ") {
		return false
	}
	if len(p.rest) > 2 && p.rest[2] == ':' {
		return p.clock(d)
	}
	_, length := table.LeadingInteger(p.rest)
	clock, _ := p.integer(6)
	switch length {
	case 4:
		clock *= 100
	case 6:
	case 9, 12, 15:
		p.fraction(d)
	default:
		return false
	}
	return p.finishClock(d, clock/10000, clock/100%100, clock%100)
}

// fraction reads the digits of a fraction of a second, and reports whether there are any.
func (p *dateParser) fraction(d *date) bool {
	nano, length := p.integer(9)
	for range 9 - length {
		nano *= 10
	}
	d.nano = nano
	p.skip("0123456789")
	return length > 0
}

func (p *dateParser) clock(d *date) bool {
	hour, length := p.integer(2)
	if length == 0 || !p.accept(':') {
		return false
	}
	minute, length := p.integer(2)
	second := 0
	if length == 2 && p.accept(':') {
		second, length = p.integer(2)
	} else if len(p.rest) > 0 && (p.rest[0] == '.' || p.rest[0] == ',') {
		return false
	}
	return length == 2 && p.finishClock(d, hour, minute, second)
}

// finishClock reads what may follow the seconds: a fraction, AM or PM, a zone.
func (p *dateParser) finishClock(d *date, hour, minute, second int) bool {
	if (p.accept('.') || p.accept(',')) && !p.fraction(d) {
		return false
	}
	p.skip(" \u202f")
	word := p.word()
	if afternoon := bytes.EqualFold(word, []byte("PM")); afternoon || bytes.EqualFold(word, []byte("AM")) {
		if hour > 12 {
			return false
		}
		if hour %= 12; afternoon {
			hour += 12
		}
		p.skip(" ")
		word = p.word()
	}
	d.hasClock, d.second = true, 3600*hour+60*minute+second
	if east := p.accept('+'); east || p.accept('-') {
		hours, length := p.integer(2)
		p.accept(':')
		minutes, _ := p.integer(2)
		offset := 3600*hours + 60*minutes
		if east {
			offset = -offset
		}
		d.second += offset
		p.skip(" ")
		p.word() // the zone's name adds nothing to its offset
		if length == 0 {
			return false
		}
	} else if name := strings.ToUpper(string(word)); name != "Z" && name != "UTC" && name != "GMT" {
		d.zone = word
	}
	return hour < 24 && minute < 60 && second <= 60 && len(word) <= 5
}
