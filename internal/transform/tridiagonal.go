package transform

import "github.com/qtail/qtail/internal/roundoff"

// tridiagonal solves T for one class of two-phase sources. It is the
// elimination of package band, fused into two sweeps.
type tridiagonal struct {
	point *Point
	rows  []tridiagonalRow
}

type tridiagonalRow struct {
	lower, upper complex128
	multiplier   complex128 // lower over the pivot above
	inverse      complex128 // of the pivot
	column, row  complex128 // L⁻¹w and y·U⁻¹
	sumSize      float64
}

func newTridiagonal(point *Point) *tridiagonal {
	return &tridiagonal{point: point, rows: make([]tridiagonalRow, len(point.sums))}
}

// solve sets z = T⁻¹·w and returns the bound on the round-off in y·z.
func (t *tridiagonal) solve(z, w []complex128, y []float64) (bound float64) {
	p, rows := t.point, t.rows
	for i := range rows {
		rows[i].lower, rows[i].upper = 0, 0
	}
	for _, m := range p.op.moves {
		entry := roundoff.Times(m.rate, p.factors[m.jump])
		if m.to < m.from {
			rows[m.from].lower += entry
		} else {
			rows[m.from].upper += entry
		}
	}
	var sum, inverse, column, flow complex128 // of the row above
	for i := range rows {
		r := &rows[i]
		inherited := r.lower * sum * inverse
		r.multiplier = r.lower * inverse
		sum = p.sums[i] - inherited
		inverse = roundoff.Reciprocal(sum - r.upper)
		column = w[i] - r.multiplier*column
		r.inverse, r.column = inverse, column
		r.row = (complex(y[i], 0) - flow) * inverse
		r.sumSize = p.sumSizes[i] + roundoff.Size(inherited)
		flow = r.row * r.upper
	}
	var below, carried complex128
	for i := len(rows) - 1; i >= 0; i-- {
		r := &rows[i]
		below = (r.column - r.upper*below) * r.inverse
		z[i] = below
		g := r.row - carried
		carried = g * r.multiplier
		bound += roundoff.Size(g) * (r.sumSize*roundoff.Size(below) + roundoff.Size(r.column))
	}
	return noise * bound
}
