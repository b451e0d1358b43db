package levels

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/num/gth"
	"github.com/qtail/qtail/internal/num/linalg"
	"github.com/qtail/qtail/internal/system"
)

// strip is a row of m×m blocks, within a matrix stored by rows.
type strip struct {
	m, blocks, stride int
	data              []float64
}

func newStrip(m, blocks int) strip {
	return strip{m, blocks, m * blocks, make([]float64, m*m*blocks)}
}

func denseBlock(a *system.Sparse) strip { return strip{a.N, 1, a.N, a.Dense().RawMatrix().Data} }

// slice returns a view of the blocks from, ..., to−1.
func (s strip) slice(from, to int) strip {
	if to <= from {
		return strip{m: s.m}
	}
	return strip{s.m, to - from, s.stride, s.data[from*s.m:]}
}

func (s strip) block(k int) strip { return s.slice(k, k+1) }

func (s strip) row(i int) []float64 { return s.data[i*s.stride:][:s.blocks*s.m] }

func (s strip) clone() strip {
	c := newStrip(s.m, s.blocks)
	c.set(s)
	return c
}

// set copies t into the first blocks of s, and clears the rest.
func (s strip) set(t strip) {
	for i := range s.m {
		row := s.row(i)
		clear(row[copy(row, t.row(i)):])
	}
}

// add adds weight·t to the first blocks of s.
func (s strip) add(weight float64, t strip) {
	for i := 0; i < s.m && t.blocks > 0; i++ {
		linalg.Axpy(weight, t.row(i), s.row(i)[:t.blocks*t.m])
	}
}

// addProduct adds a·t to the first blocks of s, where a is one block.
func (s strip) addProduct(a, t strip) {
	// The products come in long chains, where waking other cores for a small
	// one costs more than it saves.
	const worthSharing = 1 << 22
	if m, n := s.m, t.blocks*t.m; m*m*n >= worthSharing {
		linalg.Gemm(m, n, m, 1, a.data, a.stride, t.data, t.stride, 1, s.data, s.stride)
	} else {
		linalg.GemmSerial(false, false, m, n, m, 1, a.data, a.stride, t.data, t.stride, 1, s.data, s.stride)
	}
}

// addLongProduct is addProduct, which a cancelled ctx leaves unfinished if it is long.
func (s strip) addLongProduct(ctx context.Context, a, t strip) {
	const long = 1 << 30 // multiplications: a tenth of a second
	m, n := s.m, t.blocks*t.m
	if m*m*n < long {
		s.addProduct(a, t)
		return
	}
	for from, width := 0, long/(m*m); from < n && ctx.Err() == nil; from += width {
		linalg.Gemm(m, min(width, n-from), m, 1, a.data, a.stride, t.data[from:], t.stride, 1, s.data[from:], s.stride)
	}
}

func (s strip) rowSum(i int) float64 { return floats.Sum(s.row(i)) }

// rowSums returns the sum of each row.
func (s strip) rowSums() []float64 {
	sums := make([]float64, s.m)
	for i := range sums {
		sums[i] = s.rowSum(i)
	}
	return sums
}

// makeStochastic scales each row to sum to one.
func (s strip) makeStochastic() {
	for i := range s.m {
		floats.Scale(1/s.rowSum(i), s.row(i))
	}
}

// addLeftProduct adds x·s to dst.
func (s strip) addLeftProduct(dst, x []float64) {
	for i, weight := range x {
		linalg.Axpy(weight, s.row(i), dst)
	}
}

// flush clears the entries below smallest, which are underflow or, if negative,
// the rounding error of a signed quadrature rule.
func (s strip) flush() {
	for i := range s.m {
		for j, value := range s.row(i) {
			if value < smallest {
				s.row(i)[j] = 0
			}
		}
	}
}

// change returns the largest relative difference between entries of s and t,
// among those that are clear of underflow.
func (s strip) change(t strip) (largest float64) {
	for i := range s.m {
		other := t.row(i)
		for j, value := range s.row(i) {
			if difference := math.Abs(value - other[j]); !(difference <= largest*value+clearOfUnderflow) {
				largest = difference / max(value, other[j])
			}
		}
	}
	return largest
}

// visits computes (I−B)⁻¹ for substochastic blocks B, in space that it reuses.
type visits struct {
	factors, inverse strip
	exits            []float64
}

func newVisits(m int) visits { return visits{newStrip(m, 1), newStrip(m, 1), make([]float64, m)} }

// of returns (I−stay)⁻¹, where the rows of stay and leave together sum to one.
// The result is valid until the next call.
func (v visits) of(stay, leave strip) strip {
	v.factors.set(stay)
	for i := range v.exits {
		v.exits[i] = leave.rowSum(i)
	}
	gth.Factor(stay.m, v.factors.data, v.exits).Inverse(v.inverse.data)
	return v.inverse
}

func ones(m int) []float64 { return slices.Repeat([]float64{1}, m) }
