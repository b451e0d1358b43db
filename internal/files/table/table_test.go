package table

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSeparator(t *testing.T) {
	for row, want := range map[string]byte{
		"1,2": ',', "1,5;2,5": ';', "1,5\t2": '\t', "1,\t2": ',', "1;\t2": ';', "0,25 1500": ' ', "1, 2": ',', `"1,5"|2`: '|', "12": 0, "a,b": 0,
	} {
		assert.Equal(t, want, Separator([][]byte{[]byte(row)}, IsNumber), row)
	}
}

func TestMarkOf(t *testing.T) {
	for number, want := range map[string]byte{
		"1.5": '.', "1,5": ',', "0,500": ',', "1.234,5": ',', "1,234,567": '.', "1.234e-3": '.', "1,234": 0, "1.234": 0, "12": 0, "1e3": 0, "x": 0,
	} {
		assert.Equal(t, want, MarkOf([]byte(number)), number)
	}
}

func TestIsMissing(t *testing.T) {
	for field, want := range map[string]bool{"NaN": true, "-inf": true, "#N/A": true, "#DIV/0!": true, "# note": false, "#TIME": false, "name": false} {
		assert.Equal(t, want, IsMissing(field), field)
	}
}
