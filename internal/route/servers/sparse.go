package servers

import (
	"context"

	"github.com/qtail/qtail/internal/num/linalg"
)

// move is a transition of a Markov chain.
type move struct {
	from, to int
	rate     float64
}

// sparse is a matrix as a list of its entries. Entries in one place add up.
type sparse struct {
	rows, columns int
	moves         []move
}

// addTo adds s to a.
func (s sparse) addTo(a matrix) {
	for _, m := range s.moves {
		a.data[m.from*a.stride+m.to] += m.rate
	}
}

func (s sparse) dense() matrix {
	a := newMatrix(s.rows, s.columns)
	s.addTo(a)
	return a
}

func (s sparse) rowSums() []float64 {
	sums := make([]float64, s.rows)
	for _, m := range s.moves {
		sums[m.from] += m.rate
	}
	return sums
}

// apply returns s·x.
func (s sparse) apply(x []float64) []float64 {
	y := make([]float64, s.rows)
	for _, m := range s.moves {
		y[m.from] += m.rate * x[m.to]
	}
	return y
}

// applyLeft returns x·s.
func (s sparse) applyLeft(x []float64) []float64 {
	y := make([]float64, s.columns)
	for _, m := range s.moves {
		y[m.to] += x[m.from] * m.rate
	}
	return y
}

// crowded reports whether a product is quicker with the dense matrix, whose
// kernel does some twenty multiplications in the time of one of a plain loop.
// A row or two of entries are not worth the copy.
func (s sparse) crowded() bool {
	return len(s.moves) > 2*s.rows && 20*len(s.moves) > s.rows*s.columns
}

// times returns s·b.
func (s sparse) times(ctx context.Context, b matrix) matrix {
	if s.crowded() {
		return s.dense().times(ctx, b)
	}
	c := newMatrix(s.rows, b.columns)
	for _, m := range s.moves {
		linalg.Axpy(m.rate, b.row(m.to), c.row(m.from))
	}
	return c
}

// timesSparse returns a·s.
func (a matrix) timesSparse(ctx context.Context, s sparse) matrix {
	if s.crowded() {
		return a.times(ctx, s.dense())
	}
	c := newMatrix(a.rows, s.columns)
	for i := range a.rows {
		from, to := a.row(i), c.row(i)
		for _, m := range s.moves {
			to[m.to] += from[m.from] * m.rate
		}
	}
	return c
}
