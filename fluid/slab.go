package fluid

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/num/gth"
	"github.com/qtail/qtail/internal/num/linalg"
)

// slab says where the content leaves a range of levels, and in which state. The
// first up states raise the content, and enter at the bottom; the others lower it,
// and enter at the top. The content leaves at the top in a state that raises it, or
// at the bottom in one that lowers it. So the exits form a stochastic matrix
//
//	[ T↑  R↓ ]
//	[ R↑  T↓ ]
//
// of transmission and reflection. Two slabs make a thicker one with no subtraction,
// as in van de Hulst's doubling method, so every entry keeps its digits.
type slab struct {
	n, up int
	exits []float64
}

// A thin slab holds at most thinJumps jumps on average, and its series has thinTerms
// terms. They are derived: even with twice the jumps, the first term left out is 2e-23.
const (
	thinJumps = 0.25
	thinTerms = 18
)

// exponential returns the series of exp(a), for an n×n matrix of small norm.
func exponential(ctx context.Context, n int, a []float64) ([]float64, error) {
	const sparse = 16 // a choice: with under one entry in this many, rows beat a dense product
	sum, next := make([]float64, n*n), make([]float64, n*n)
	dense := floats.Count(func(x float64) bool { return x != 0 }, a) > n*n/sparse
	for k := thinTerms + 1; k > 0; k-- { // Horner's rule
		if dense {
			linalg.Gemm(n, n, n, 1/float64(k), a, n, sum, n, 0, next, n)
		} else {
			clear(next)
			for at, x := range a {
				if x != 0 {
					linalg.Axpy(x/float64(k), sum[at%n*n:][:n], next[at/n*n:])
				}
			}
		}
		for i := range n {
			next[i*n+i]++
		}
		if sum, next = next, sum; ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	return sum, nil
}

// thinSlab solves D·h′ + Q·h = 0 for the probabilities h of the exits, across a width
// with few jumps. The rates are those of the jumps for each unit of level.
func thinSlab(ctx context.Context, n, up int, rates []float64, width float64) (*slab, error) {
	a, down := make([]float64, n*n), n-up
	for i := range n {
		row, scale := a[i*n:][:n], width
		if i < up {
			scale = -width
		}
		floats.ScaleTo(row, scale, rates[i*n:][:n])
		row[i] = -floats.Sum(row)
	}
	transfer, err := exponential(ctx, n, a) // takes h from the bottom to the top
	if err != nil {
		return nil, err
	}
	s, corner := &slab{n, up, make([]float64, n*n)}, make([]float64, up*up)
	for i := range up {
		copy(corner[i*up:][:up], transfer[i*n:])
		s.exits[i*n+i] = 1
		floats.ScaleTo(s.exits[i*n+up:][:down], -1, transfer[i*n+up:][:down])
	}
	var lu linalg.LU
	if err := lu.FactorContext(ctx, up, corner); err != nil {
		return nil, err
	}
	lu.SolveMatrix(s.exits[:up*n], n)
	for i := up; i < n; i++ {
		copy(s.exits[i*n+up:][:down], transfer[i*n+up:])
	}
	linalg.Gemm(down, n, up, 1, transfer[up*n:], n, s.exits, n, 1, s.exits[up*n:], n)
	normalize(s.exits, n)
	return s, nil
}

// normalize restores the rows' sums of one. Without it, the error of an entry near
// one would double with each doubling.
func normalize(matrix []float64, columns int) {
	for row := range slices.Chunk(matrix, columns) {
		floats.Scale(1/floats.Sum(row), row)
	}
}

// double puts the slab on top of itself.
func (s *slab) double(ctx context.Context) error {
	n, up, down, old := s.n, s.up, s.n-s.up, s.exits
	// A rise from the middle ends at once, or after it has fallen back through the middle.
	once, again := make([]float64, up*n), make([]float64, up*up)
	linalg.Gemm(up, down, down, 1, old[up:], n, old[up*n+up:], n, 0, once[up:], n)
	linalg.Gemm(up, up, down, 1, old[up:], n, old[up*n:], n, 0, again, up)
	ends := make([]float64, up)
	for i := range up {
		copy(once[i*n:][:up], old[i*n:])
		ends[i] = floats.Sum(once[i*n:][:n])
	}
	visits, rising, falling := make([]float64, up*up), make([]float64, up*n), make([]float64, down*n)
	next := make([]float64, n*n)
	for i := range down {
		copy(falling[i*n+up:][:down], old[(up+i)*n+up:])
		copy(next[(up+i)*n:][:up], old[(up+i)*n:])
	}
	for i := range up {
		copy(next[i*n+up:][:down], old[i*n+up:])
	}
	var factors gth.Factors
	for _, step := range []func(){
		func() { factors = gth.Factor(up, again, ends) },
		func() { factors.Inverse(visits) },
		func() { linalg.Gemm(up, n, up, 1, visits, up, once, n, 0, rising, n) },
		func() { linalg.Gemm(down, n, up, 1, old[up*n:], n, rising, n, 1, falling, n) },
		func() { linalg.Gemm(up, n, up, 1, old, n, rising, n, 1, next, n) },
		func() { linalg.Gemm(down, n, down, 1, old[up*n+up:], n, falling, n, 1, next[up*n:], n) },
	} {
		if err := ctx.Err(); err != nil {
			return err
		}
		step()
	}
	normalize(next, n)
	s.exits = next
	return nil
}

// through returns the probability that the content crosses the slab from state i.
func (s *slab) through(i int) float64 {
	if i < s.up {
		return floats.Sum(s.exits[i*s.n:][:s.up])
	}
	return floats.Sum(s.exits[i*s.n+s.up : (i+1)*s.n])
}

// mostThrough returns the greatest such probability for the states in [from, to).
func (s *slab) mostThrough(from, to int) float64 {
	most := math.Inf(-1)
	for i := from; i < to; i++ {
		most = max(most, s.through(i))
	}
	return most
}
