package chart

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
)

func sample() Chart {
	x := []float64{0, 100, 200, 300}
	return Chart{
		Title: "Tail, α = 2 µs", XLabel: "x", YLabel: "P(W > x)", LogY: true, YMin: 1e-12,
		Series: []Series{
			{Name: "exact", X: x, Y: []float64{0.4, 1e-4, 1e-6, 1e-7}},
			{Name: "Poisson", X: x, Y: []float64{0.3, 1e-80, 1e-200, 0}},
			{
				Name: "simulated", X: x, Y: []float64{0.4, 1e-4, 1e-6, 0}, Points: true,
				Low: []float64{0.3, 5e-5, 0, 0}, High: []float64{0.5, 2e-4, 3e-6, 1e-6},
			},
		},
	}
}

func saved(t *testing.T, c Chart, name string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, c.Save(path))
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return content
}

// svgText parses an SVG file and returns its text.
func svgText(t *testing.T, svg []byte) string {
	t.Helper()
	var text strings.Builder
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return text.String()
		}
		require.NoError(t, err)
		if data, ok := token.(xml.CharData); ok {
			text.Write(data)
		}
	}
}

func TestSaveChoosesFormatByExtension(t *testing.T) {
	picture, err := png.Decode(bytes.NewReader(saved(t, sample(), "a.PNG")))
	require.NoError(t, err)
	assert.Equal(t, 896, picture.Bounds().Dx())
	assert.True(t, bytes.HasPrefix(saved(t, sample(), "a.pdf"), []byte("%PDF-")))
	assert.True(t, bytes.HasPrefix(saved(t, sample(), "a.csv"), []byte("series,x,y,low,high\n")))
	text := svgText(t, saved(t, sample(), "a.svg"))
	for _, want := range []string{"Tail, α = 2 µs", "P(W > x)", "exact", "Poisson", "simulated", "1e-12"} {
		assert.Contains(t, text, want)
	}
}

func TestSaveLeavesNoFileOnFailure(t *testing.T) {
	dir := t.TempDir()
	assert.ErrorIs(t, sample().Save(filepath.Join(dir, "a.gif")), qtail.ErrInvalid)
	ragged := Chart{Series: []Series{{X: []float64{1, 2}, Y: []float64{1}}}}
	assert.ErrorIs(t, ragged.Save(filepath.Join(dir, "a.png")), qtail.ErrInvalid)
	assert.ErrorIs(t, ragged.Save(filepath.Join(dir, "a.csv")), qtail.ErrInvalid)
	crowded := Chart{Series: make([]Series, maxSeries+1)}
	assert.ErrorIs(t, crowded.Save(filepath.Join(dir, "a.svg")), qtail.ErrTooLarge)
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestNamesStayTextInSVG(t *testing.T) {
	c := sample()
	c.Title = `</text><b id="a">&`
	c.Series[0].Name = "bell\a and \xff"
	c.Series[1].Name = strings.Repeat("long ", 1000)
	text := svgText(t, saved(t, c, "a.svg"))
	assert.Contains(t, text, c.Title)
	assert.Contains(t, text, "bell  and")
	assert.Less(t, strings.Count(text, "long"), 30)
}

func TestAwkwardDataDraws(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, values := range [][]float64{
		nil, {0}, {1}, {5, 5}, {nan, inf, -inf}, {-1, 0}, {5e-324, 1e308}, {1, 1 + 1e-15}, {1e-320, 2e-320}, {2, 3},
	} {
		for _, log := range []bool{false, true} {
			for _, yMin := range []float64{0, 1e3} {
				c := Chart{LogX: log, LogY: log, YMin: yMin, Series: []Series{{Name: "a", X: values, Y: values}}}
				var svg bytes.Buffer
				require.NoError(t, c.render(&svg, "svg"), "%v", values)
				assert.NotContains(t, svg.String(), "NaN", "%v", values)
			}
		}
	}
}

func TestCurvesDifferWithoutColour(t *testing.T) {
	c := Chart{Series: make([]Series, 20)}
	curves := c.curves()
	for i, a := range curves {
		for _, b := range curves[:i] {
			b.line.Color = a.line.Color
			assert.NotEqual(t, a.line, b.line)
		}
	}
}

func TestTicks(t *testing.T) {
	labels := func(s scale, low, high float64) string {
		var all []string
		for _, tick := range s.Ticks(s.at(low), s.at(high)) {
			if tick.Label != "" {
				all = append(all, tick.Label)
			}
		}
		return strings.Join(all, " ")
	}
	assert.Equal(t, "0 100 200 300 400 500 600", labels(scale{}, 0, 600))
	assert.Equal(t, "0 0.1 0.2 0.3 0.4 0.5 0.6 0.7", labels(scale{}, 0, 0.7))
	assert.Equal(t, "1e-4 1e-3 0.01 0.1 1", labels(scale{log: true}, 1e-4, 1))
	assert.Equal(t, "2 5 10 20", labels(scale{log: true}, 1.5, 30))
}

func TestSpelled(t *testing.T) {
	names := Chart{Title: "α ≤ é", Series: []Series{{Name: "звук 語音"}}}
	drawn, _ := names.drawable("pdf")
	require.Equal(t, "alpha <= é", drawn.Title)
	require.Equal(t, "???? ??", drawn.Series[0].Name)
	require.Equal(t, "звук語音", names.Undrawable("a.pdf"))
	require.Equal(t, "語音", names.Undrawable("a.png"))
	require.Empty(t, names.Undrawable("a.svg"))
}
