package cli

import (
	"math"

	"github.com/qtail/qtail/internal/units"
)

// shareInWords prints a probability as people say it, to two digits, so that a
// plural noun may follow: "7.7 in ten million", "4.5% of", or "2e-20 of".
func shareInWords(p float64) string {
	powers := [...]string{
		3: "a thousand", "ten thousand", "a hundred thousand", "a million", "ten million", "a hundred million",
		"a billion", "ten billion", "a hundred billion", "a trillion",
	}
	const slack = 1e-9 // keeps a power of ten from rounding to the next
	rounded := units.Round(p, 2)
	power := math.Ceil(-math.Log10(rounded) - slack)
	switch {
	case p <= 0:
		return "no"
	case rounded >= 1 && p < 1:
		return "over 99% of"
	case !(power > 2):
		return units.FormatNumber(100*rounded, 3) + "% of"
	case power >= float64(len(powers)):
		return units.FormatNumber(rounded, 2) + " of"
	}
	return units.FormatNumber(rounded*math.Pow10(int(power)), 2) + " in " + powers[int(power)]
}
