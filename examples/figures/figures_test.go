package main

import (
	"context"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/internal/cli/chart"
)

// assertRoundsTo checks that value, rounded to the digits of want, is want.
func assertRoundsTo(t *testing.T, want string, value float64, name string) {
	t.Helper()
	mantissa, _, _ := strings.Cut(want, "e")
	digits := len(strings.TrimLeft(strings.ReplaceAll(mantissa, ".", ""), "0"))
	rounded := must(strconv.ParseFloat(strconv.FormatFloat(value, 'e', digits-1, 64), 64))
	assert.Equal(t, must(strconv.ParseFloat(want, 64)), rounded, name)
}

func TestNumbersRoundToThePrintedOnes(t *testing.T) {
	// Where the paper is off, these come from solvers that share no code with qtail.
	corrected := map[string]string{
		"P(W > 600)": "1.00437e-9", "E W": "0.692346", "α of 60 scaled sources": "2.2146e-12",
		"η of 13 sources": "0.033371", "exact over (1.1) at 600": "3.57", "(1.3) over exact at 600": "1.929e4",
		"load in Fig. 10": "0.277", "sources by (1.3) at load 0.29": "40", "α of the workload at load 0.29": "5.89549e9",
		// The paper gives these loosely.
		"P(W > 600) with Erlang-1024 service": "1e-9", "P(length > 600) at arrivals over any time": "3", "load in Fig. 13": "0.95",
	}
	s := &study{ctx: t.Context()}
	numbers := s.numbers()
	require.NoError(t, s.err)
	for _, c := range numbers {
		if want, ok := corrected[c.name]; ok {
			c.printed = want
			delete(corrected, c.name)
		}
		assertRoundsTo(t, c.printed, c.value, c.name)
	}
	assert.Empty(t, corrected)
}

func TestTableOne(t *testing.T) {
	s := &study{ctx: t.Context()}
	var out strings.Builder
	s.print(&out, s.tableOne())
	require.NoError(t, s.err)
	assert.Regexp(t, `exact +23 +24 +600\.22 +600\n`, out.String())
	assert.Regexp(t, `Poisson +78 +78 +10\.78 +20\n`, out.String())
}

// at interpolates the logarithm of a curve.
func at(s chart.Series, x float64) float64 {
	i, _ := slices.BinarySearch(s.X, x)
	i = max(i, 1)
	share := (x - s.X[i-1]) / (s.X[i] - s.X[i-1])
	return math.Log10(s.Y[i-1])*(1-share) + math.Log10(s.Y[i])*share
}

func TestFiguresHaveThePapersShapes(t *testing.T) {
	if testing.Short() {
		t.Skip("solves about 700 models")
	}
	const exact, bandwidth, oneTerm, threeTerms = 0, 1, 2, 3
	s := &study{ctx: t.Context()}
	charts := []chart.Chart{{}} // from 1
	for _, figure := range figures() {
		charts = append(charts, figure(s))
	}
	require.NoError(t, s.err)
	require.Len(t, charts, 14)

	for figure, level := range map[int]float64{1: 600, 8: 6000, 9: 60, 10: 6000, 11: 8, 13: 100} {
		assert.InDelta(t, -9, at(charts[figure].Series[exact], level), 0.07, "figure %d", figure)
	}
	for figure, c := range map[int]struct{ x, least, most float64 }{
		1: {600, 4, 5}, 6: {600, 0, 0.5}, 7: {600, 9, 10}, 8: {6000, 0, 0.5}, 11: {8, -6, -5}, 13: {100, -0.5, 0},
	} {
		curves := charts[figure].Series
		gap := at(curves[bandwidth], c.x) - at(curves[exact], c.x)
		assert.True(t, c.least < gap && gap < c.most, "figure %d: effective bandwidth is %g decades off", figure, gap)
	}
	assert.Less(t, at(charts[7].Series[oneTerm], 600), at(charts[7].Series[exact], 600)-2)
	assert.Empty(t, charts[7].Series[threeTerms].X)

	for _, falling := range slices.Concat(charts[2].Series[:1], charts[4].Series, charts[5].Series) {
		slices.Reverse(falling.Y)
		assert.IsIncreasing(t, falling.Y, falling.Name)
	}
	assert.IsIncreasing(t, charts[12].Series[0].Y)

	name := filepath.Join(t.TempDir(), "fig01")
	s.save(charts[1], name)
	require.NoError(t, s.err)
	assert.FileExists(t, name+".png")
	assert.Contains(t, string(must(os.ReadFile(name+".csv"))), "\nexact,0,0.424178")
}

func TestSectionSeven(t *testing.T) {
	s := &study{ctx: t.Context()}
	row := s.sectionSeven([]namedModel{{"small", mixture(1, 21, 21)}}).rows[1]
	require.NoError(t, s.err)
	exact, extrapolated := must(strconv.ParseFloat(row[3], 64)), must(strconv.ParseFloat(row[6], 64))
	assert.InEpsilon(t, exact, extrapolated, 0.1)
}

func TestRunStopsAtTheFirstError(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	dir := t.TempDir()
	assert.ErrorIs(t, run(ctx, dir, io.Discard, io.Discard), context.Canceled)
	assert.Empty(t, must(os.ReadDir(dir)))
}
