package trace

import (
	"errors"
	"math"
	"strings"
	"unicode/utf8"
)

// decimal is the number digits × 10^exponent. Timestamps are subtracted in this
// form, since a float64 cannot hold the date to the nanosecond.
type decimal struct {
	digits   int64
	exponent int
}

// roomForDigit is the largest value of digits that can take another.
const roomForDigit = (math.MaxInt64 - 9) / 10

func (d decimal) float() float64 {
	for d.digits > 1<<53 && d.digits%10 == 0 { // so that trailing zeros do not change the rounding
		d.digits /= 10
		d.exponent++
	}
	if d.digits == 0 {
		return 0
	}
	if d.exponent < 0 {
		return float64(d.digits) / math.Pow10(-d.exponent)
	}
	return float64(d.digits) * math.Pow10(d.exponent)
}

// minus returns d − e, rounded only after the subtraction.
func (d decimal) minus(e decimal) float64 {
	if d.digits == 0 || e.digits == 0 || (d.digits < 0) != (e.digits < 0) {
		return d.float() - e.float()
	}
	if d.exponent < e.exponent {
		return -e.minus(d)
	}
	for ; d.exponent > e.exponent && max(d.digits, -d.digits) <= roomForDigit; d.exponent-- {
		d.digits *= 10
	}
	for ; e.exponent < d.exponent && e.digits != 0; e.exponent++ {
		e.digits /= 10
	}
	return decimal{d.digits - e.digits, d.exponent}.float()
}

// parseDecimal reads a number whose decimal mark is mark. The other mark, a
// space or an apostrophe may set off thousands.
func parseDecimal(text []byte, mark byte) (d decimal, ok bool) {
	negative := len(text) > 0 && text[0] == '-'
	if negative || len(text) > 0 && text[0] == '+' {
		text = text[1:]
	}
	var i, run int
	var fraction, seen bool
	var grouping rune
scan:
	for ; i < len(text); i++ {
		switch c := text[i]; {
		case isDigit(c):
			if d.digits <= roomForDigit {
				d.digits = d.digits*10 + int64(c-'0')
			} else {
				d.exponent++
			}
			if fraction {
				d.exponent--
			} else {
				run++
			}
			seen = true
		case fraction || c == 'e' || c == 'E':
			break scan
		case c == mark:
			fraction = true
		default:
			r, size := utf8.DecodeRune(text[i:])
			if !strings.ContainsRune(".,' \u00a0\u202f\u2019", r) || d.digits == 0 || run > 3 || grouping != 0 && (run != 3 || r != grouping) {
				return d, false
			}
			i, run, grouping = i+size-1, 0, r
		}
	}
	if !seen || grouping != 0 && run != 3 {
		return d, false
	}
	if i < len(text) {
		exponent, ok := parseExponent(text[i:])
		if !ok {
			return d, false
		}
		d.exponent += exponent
	}
	if negative {
		d.digits = -d.digits
	}
	const widest = 150 // keeps sums and squares finite
	return d, d.digits == 0 || -widest < d.exponent && d.exponent < widest-19
}

func parseExponent(text []byte) (exponent int, ok bool) {
	if len(text) < 2 || text[0] != 'e' && text[0] != 'E' {
		return 0, false
	}
	negative := text[1] == '-'
	if text = text[1:]; negative || text[0] == '+' {
		text = text[1:]
	}
	exponent, length := leadingInteger(text)
	if negative {
		exponent = -exponent
	}
	return exponent, length == len(text) && 0 < length && length <= 4
}

// leadingInteger reads the digits that text starts with. The value is good for
// up to nine of them.
func leadingInteger(text []byte) (value, length int) {
	for ; length < len(text) && isDigit(text[length]); length++ {
		value = value*10 + int(text[length]-'0')
	}
	return value, length
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isNumber(text []byte) bool {
	_, ok := parseDecimal(text, '.')
	if !ok {
		_, ok = parseDecimal(text, ',')
	}
	return ok
}

var (
	errNotNumber   = errors.New("is not a number")
	errDecimalMark = errors.New("may have a decimal mark or a thousands separator; give --decimal point or --decimal comma")
)

// numbers reads the numbers of one file, and learns its decimal mark from the
// first that can be read in one way only.
type numbers struct {
	mark       byte // 0 until known
	trustPoint bool // 1.234 is taken to have a decimal point unless shown otherwise
}

// learn looks at a field for the decimal mark.
func (n *numbers) learn(text []byte) {
	if n.mark != 0 {
		return
	}
	_, point := parseDecimal(text, '.')
	_, comma := parseDecimal(text, ',')
	if point && !comma {
		n.mark = '.'
	} else if comma && !point {
		n.mark = ','
	}
}

func (n *numbers) parse(text []byte) (decimal, error) {
	n.learn(text)
	if n.mark != 0 {
		d, ok := parseDecimal(text, n.mark)
		if !ok {
			return d, errNotNumber
		}
		return d, nil
	}
	point, ok := parseDecimal(text, '.')
	if !ok {
		return point, errNotNumber
	}
	if comma, _ := parseDecimal(text, ','); comma == point {
		return point, nil
	} else if !n.trustPoint || comma.exponent < point.exponent {
		return point, errDecimalMark
	}
	n.mark = '.'
	return point, nil
}
