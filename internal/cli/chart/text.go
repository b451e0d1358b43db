package chart

import (
	"slices"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

func textStyle(size vg.Length) text.Style {
	return text.Style{
		Color:   seriesColor(0),
		Font:    font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		Handler: plot.DefaultTextHandler,
	}
}

// printable replaces control characters, which XML forbids, by spaces.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, s)
}

// fitted returns s on one line, cut short if it is wider than width.
func fitted(s string, style text.Style, width vg.Length) string {
	const maxRunes = 200 // more never fit
	runes := []rune(printable(s))
	if len(runes) <= maxRunes && style.Width(string(runes)) <= width {
		return string(runes)
	}
	runes = runes[:min(len(runes), maxRunes)]
	for len(runes) > 0 && style.Width(string(runes)+"...") > width {
		runes = runes[:len(runes)-1]
	}
	return string(runes) + "..."
}

// inLatin returns the chart with its text in Latin-1, all that PDF's fonts hold.
func (c Chart) inLatin() Chart {
	c.Title, c.XLabel, c.YLabel = spelled(c.Title), spelled(c.XLabel), spelled(c.YLabel)
	c.Series = slices.Clone(c.Series)
	for i := range c.Series {
		c.Series[i].Name = spelled(c.Series[i].Name)
	}
	return c
}

// spelled writes out the symbols that the project's labels use.
func spelled(s string) string {
	s = strings.NewReplacer("α", "alpha", "β", "beta", "γ", "gamma", "η", "eta", "ρ", "rho", "σ", "sigma",
		"θ", "theta", "μ", "µ", "−", "-", "–", "-", "≤", "<=", "≥", ">=", "≈", "~", "∞", "inf").Replace(s)
	return strings.Map(func(r rune) rune {
		if r > unicode.MaxLatin1 {
			return '?'
		}
		return r
	}, s)
}

// latinCanvas hands text to a PDF canvas as the Latin-1 bytes that it expects.
type latinCanvas struct{ vg.CanvasWriterTo }

func (c latinCanvas) FillString(face font.Face, at vg.Point, s string) {
	var latin []byte
	for _, r := range s {
		latin = append(latin, byte(r))
	}
	c.CanvasWriterTo.FillString(face, at, string(latin))
}
