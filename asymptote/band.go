package asymptote

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/system"
)

// band is a banded M-matrix. Elimination needs no pivoting on one, and keeps the
// relative accuracy of small entries.
type band struct {
	n, width int
	data     []float64
}

func newBand(n, width int) *band {
	return &band{n, width, make([]float64, n*(2*width+1))}
}

func (b *band) index(row, column int) int { return row*2*b.width + b.width + column }

// span returns the entries of a row in columns [from, to).
func (b *band) span(row, from, to int) []float64 { return b.data[b.index(row, from):b.index(row, to)] }

func (b *band) setIdentity(diagonal float64) {
	clear(b.data)
	for i := range b.n {
		b.data[b.index(i, i)] = diagonal
	}
}

func (b *band) add(weight float64, a *system.Sparse) {
	for i := range b.n {
		for k := a.Start[i]; k < a.Start[i+1]; k++ {
			b.data[b.index(i, a.Col[k])] += weight * a.Val[k]
		}
	}
}

// factor replaces the matrix by L and U. It reports whether all pivots were
// positive, which is when the matrix is a nonsingular M-matrix. It reports false
// at once if the context is cancelled.
func (b *band) factor(ctx context.Context) bool {
	for k := range b.n {
		pivot := b.data[b.index(k, k)]
		if !(pivot > 0) || ctx.Err() != nil {
			return false
		}
		end := min(b.n, k+b.width+1)
		for i := k + 1; i < end; i++ {
			b.data[b.index(i, k)] /= pivot
			floats.AddScaled(b.span(i, k+1, end), -b.data[b.index(i, k)], b.span(k, k+1, end))
		}
	}
	return true
}

// solveLeft replaces the row vector x by x·(LU)⁻¹.
func (b *band) solveLeft(x []float64) {
	for k := range b.n {
		end := min(b.n, k+b.width+1)
		x[k] /= b.data[b.index(k, k)]
		floats.AddScaled(x[k+1:end], -x[k], b.span(k, k+1, end))
	}
	for k := b.n - 1; k > 0; k-- {
		start := max(0, k-b.width)
		floats.AddScaled(x[start:k], -x[k], b.span(k, start, k))
	}
}
