package trace

import (
	"bytes"
	"strings"
	"time"

	"github.com/qtail/qtail/internal/files/table"
)

// date is a calendar date, a time of day, or both.
type date struct {
	year, month, day int
	swappable        bool // written as 01/02/2024, and read here with the day first
	hasDay, hasClock bool
	second, nano     int    // since midnight, less the zone's offset
	zone             []byte // a name whose offset is unknown, such as CET
}

// unix returns the whole seconds since 1970, or false if there is no such day.
func (d *date) unix(order DateOrder) (int64, bool) {
	if !d.hasDay {
		return int64(d.second), true
	}
	month, day := d.month, d.day
	if d.swappable && order == MonthFirst {
		month, day = day, month
	}
	midnight := time.Date(d.year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return midnight.Unix() + int64(d.second), 1 <= month && month <= 12 && (1 <= day && day <= 28 || midnight.Day() == day)
}

// parseDate reads forms such as 2024-01-31T09:30:00.25+01:00, 1/31/2024 9:30 AM,
// Wed, 31 Jan 2024 09:30:00 GMT, 31/Jan/2024:09:30:00, 20240131093000 and 09:30:00.
func parseDate(text []byte) (d date, ok bool) {
	p := dateParser{rest: text}
	if p.accept('[') {
		p.rest = bytes.TrimSuffix(p.rest, []byte("]"))
	}
	switch _, length := table.LeadingInteger(p.rest); {
	case length == 14 || length == 8 && len(p.rest) > 8 && p.rest[8] == 'T':
		ok = p.compact(&d)
	case length <= 2 && len(p.rest) > 5+length && p.rest[length] == ':':
		ok = p.clock(&d)
	default:
		ok = p.day(&d)
		if ok && len(p.rest) > 0 {
			ok = p.skip(" T:,_") && p.clock(&d)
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

func (p *dateParser) day(d *date) bool {
	const between = "-/., "
	p.skipWeekday()
	var parts, lengths [3]int // a length of zero marks a month's name
	var separator byte
	for i := range parts {
		if i > 0 {
			if len(p.rest) == 0 || i == 2 && lengths[0] > 0 && lengths[1] > 0 && p.rest[0] != separator {
				return false
			}
			if separator = p.rest[0]; !p.skip(between) {
				return false
			}
		}
		if parts[i], lengths[i] = p.integer(4); lengths[i] == 0 {
			if parts[i] = p.month(); parts[i] == 0 {
				return false
			}
		}
	}
	named := lengths[0] == 0 || lengths[1] == 0
	switch {
	case lengths[1] > 2 || lengths[2] == 0 || !named && (separator == ' ' || separator == ','):
		return false
	case lengths[0] == 4 && lengths[2] <= 2:
		d.year, d.month, d.day = parts[0], parts[1], parts[2]
	case lengths[0] > 2 || lengths[2]%2 == 1 || lengths[0]+lengths[1] == 0:
		return false
	case lengths[0] == 0:
		d.month, d.day, d.year = parts[0], parts[1], parts[2]
	case !named && separator == '-' && lengths[2] == 2: // the year could be at either end
		return false
	default:
		d.day, d.month, d.year = parts[0], parts[1], parts[2]
		d.swappable = !named && separator != '.'
	}
	if d.year < 100 {
		d.year += 2000
	}
	d.hasDay = true
	return true
}

func (p *dateParser) compact(d *date) bool {
	d.year, _ = p.integer(4)
	d.month, _ = p.integer(2)
	d.day, _ = p.integer(2)
	p.accept('T')
	clock, length := p.integer(6)
	d.hasDay = true
	_, exists := d.unix(DayFirst)
	return exists && length == 6 && 1970 <= d.year && d.year < 2100 && p.finishClock(d, clock/10000, clock/100%100, clock%100)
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
	if p.accept('.') || p.accept(',') {
		var length int
		if d.nano, length = p.integer(9); length == 0 {
			return false
		}
		for ; length < 9; length++ {
			d.nano *= 10
		}
		p.skip("0123456789")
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
	} else if name := string(word); name != "Z" && name != "UTC" && name != "GMT" {
		d.zone = word
	}
	return hour < 24 && minute < 60 && second <= 60 && len(word) <= 5
}
