package units

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Quantity{
		"0.5": {0.5, Plain}, " -1e-3 ": {-1e-3, Plain}, "−2.": {-2, Plain}, ".5E+1": {5, Plain}, "010": {10, Plain},
		"1_000": {1000, Plain}, "1/4": {0.25, Plain}, "-1/4": {-0.25, Plain},
		"5ms": {5e-3, Time}, "1.2us": {1.2e-6, Time}, "1.2 µs": {1.2e-6, Time}, "1.2μs": {1.2e-6, Time},
		"1.1e2ns": {1.1e-7, Time}, "2min": {120, Time}, "1.5h": {5400, Time}, "1d": {86400, Time},
		"2000/s": {2000, Rate}, "2 / ms": {2000, Rate}, "30/min": {0.5, Rate}, "2k/s": {2000, Rate},
		"1.5Mpps": {1.5e6, Rate}, "50Hz": {50, Rate}, "8kHz": {8000, Rate},
		"1500B": {12000, Size}, "53 bytes": {424, Size}, "1kB": {8000, Size}, "1KiB": {8192, Size}, "2Mbit": {2e6, Size},
		"10Gbit/s": {1e10, BitRate}, "10Gbps": {1e10, BitRate}, "10 Gb/s": {1e10, BitRate}, "64Kbps": {64e3, BitRate},
		"1MB/s": {8e6, BitRate}, "1MiB/s": {8 << 20, BitRate}, "1kB/ms": {8e6, BitRate},
	} {
		got, err := Parse(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"": "not a finite number", "ms": "not a finite number", "NaN": "not a finite number", ".inf": "not a finite number",
		"1/0": "not a finite number", "1e999": "range", "1e-999": "range", "1e308GB": "range",
		"0x10": "unknown unit", "10G": "unknown unit", "5Ms": "unknown unit", "5ps": "unknown unit", "1Bpps": "unknown unit",
		"5%": "unknown unit", "1,5": "decimal point", "1 000": "thousands", "1.2.3": "decimal point",
		"5m": "ms or min", "64KB": "KiB", "1500b": "bytes", "5\ufffds": "UTF-8",
	} {
		_, err := Parse(text)
		require.ErrorContains(t, err, want, text)
	}
}

func TestParseProbability(t *testing.T) {
	for text, want := range map[string]float64{"1e-9": 1e-9, "0.1%": 0.001, "99.9 %": 0.999, "1/1000": 0.001} {
		got, err := ParseProbability(text)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for _, text := range []string{"0", "1", "100%", "99", "-1%", "1ms", "%", "1e9"} {
		_, err := ParseProbability(text)
		require.Error(t, err, text)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{"1.5e3us", "10Gbit/s", "1/3", "2 KiB", "1_0/min", "0.1%"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := ParseProbability(text); err == nil {
			require.True(t, p > 0 && p < 1)
		}
		q, err := Parse(text)
		if size := math.Abs(q.Value); err != nil || size < 1e-290 || size > 1e290 {
			require.False(t, math.IsInf(q.Value, 0))
			return
		}
		again, err := Parse(Format(q.Value, q.Dimension))
		require.NoError(t, err)
		require.Equal(t, q.Dimension, again.Dimension)
		require.InEpsilon(t, q.Value, again.Value, 1e-5)
	})
}
