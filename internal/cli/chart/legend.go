package chart

import (
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	legendRow    vg.Length = 15
	legendSample vg.Length = 34 // the length of the line beside a name
	legendGap    vg.Length = 6
)

// legend is a table of the named curves, in as many columns as fit.
type legend struct {
	entries []curve
	style   text.Style
	columns int
	column  vg.Length
}

func newLegend(curves []curve, width vg.Length) legend {
	l := legend{style: textStyle(10), column: legendSample}
	for _, c := range curves {
		if c.Name != "" {
			c.Name = fitted(c.Name, l.style, width-legendSample-4*legendGap)
			l.entries = append(l.entries, c)
			l.column = max(l.column, legendSample+4*legendGap+l.style.Width(c.Name))
		}
	}
	l.columns = max(1, min(int(width/l.column), len(l.entries)))
	if rows := l.rows(); rows > 0 { // fill the last row as far as possible
		l.columns = (len(l.entries) + rows - 1) / rows
	}
	return l
}

func (l legend) rows() int { return (len(l.entries) + l.columns - 1) / l.columns }

func (l legend) height() vg.Length { return vg.Length(l.rows())*legendRow + legendGap }

// draw draws the legend at the foot of the canvas.
func (l legend) draw(canvas draw.Canvas) {
	left := canvas.Center().X - vg.Length(l.columns)*l.column/2 + 2*legendGap
	for i, c := range l.entries {
		x := left + vg.Length(i%l.columns)*l.column
		y := canvas.Min.Y + (vg.Length(l.rows()-i/l.columns)-0.5)*legendRow
		switch {
		case len(c.X) == 0: // the name alone, which can say why
		case c.Points:
			canvas.DrawGlyphNoClip(c.symbol, vg.Point{X: x + legendSample/2, Y: y})
		default:
			canvas.StrokeLine2(c.line, x, y, x+legendSample, y)
		}
		canvas.FillText(l.style, vg.Point{X: x + legendSample + legendGap, Y: y - l.style.Font.Size/2}, c.Name)
	}
}
