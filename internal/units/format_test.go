package units

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFormat(t *testing.T) {
	for want, q := range map[string]Quantity{
		"0.0180859": {0.018085872983, Plain}, "1.45278e-5": {1.4527754e-5, Plain}, "1.23457e8": {123456789, Plain},
		"720us": {7.2e-4, Time}, "1ms": {1e-3, Time}, "0s": {0, Time}, "90s": {90, Time}, "15.0716/ms": {15071.56, Rate},
		"1.5kB": {12000, Size}, "10Gbit/s": {1e10, BitRate},
	} {
		require.Equal(t, want, Format(q.Value, q.Dimension))
	}
}

func TestRoundUp(t *testing.T) {
	for x, want := range map[float64]float64{0: 0, 1.2: 1.2, 1.21: 1.3, 1.29e-17: 1.3e-17, 9.91: 10, math.Inf(1): math.Inf(1)} {
		require.Equal(t, want, RoundUp(x, 2))
	}
}

func TestFormatBoundedDropsMeaninglessDigits(t *testing.T) {
	for _, c := range []struct {
		value, bound float64
		want         string
	}{
		{1.00437434e-9, 2e-17, "1.00437e-9 4.4e-15"},
		{0.123456, 0.002, "0.123 0.0025"},
		{1234.5, 70, "1230 75"},
		{3e-9, 1, "3e-9 1"},
		{0.5, 0, "0.5 0"},
	} {
		value, bound := FormatBounded(c.value, c.bound, 6)
		require.Equal(t, c.want, value+" "+bound)
	}
}

func TestPrintedIntervalHoldsTheComputedOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		value := math.Pow(10, 200*random.Float64()-150)
		bound := value * math.Pow(10, 1-15*random.Float64())
		valueText, boundText := FormatBounded(value, bound, 6+random.IntN(11))
		shown, err := strconv.ParseFloat(valueText, 64)
		require.NoError(t, err)
		shownBound, err := strconv.ParseFloat(boundText, 64)
		require.NoError(t, err)
		require.GreaterOrEqual(t, shownBound, bound+math.Abs(shown-value))
	}
}
