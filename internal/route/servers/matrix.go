package servers

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/num/gth"
	"github.com/qtail/qtail/internal/num/linalg"
)

// matrix is a dense matrix stored by rows, or a view of part of one.
//
// Operations that take a context leave their result unfinished once it is
// cancelled. Callers check the context before they use or keep a result.
type matrix struct {
	rows, columns, stride int
	data                  []float64
}

func newMatrix(rows, columns int) matrix {
	return matrix{rows, columns, columns, make([]float64, rows*columns)}
}

func identity(n int) matrix {
	a := newMatrix(n, n)
	a.addDiagonal(1)
	return a
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func (a matrix) row(i int) []float64 { return a.data[i*a.stride:][:a.columns] }

// view returns the part of a whose first entry is (i, j).
func (a matrix) view(i, j, rows, columns int) matrix {
	if rows == 0 || columns == 0 {
		return matrix{rows: rows, columns: columns}
	}
	return matrix{rows, columns, a.stride, a.data[i*a.stride+j:]}
}

func (a matrix) clone() matrix {
	c := newMatrix(a.rows, a.columns)
	c.set(a)
	return c
}

// set copies b into the top left corner of a.
func (a matrix) set(b matrix) {
	for i := range b.rows {
		copy(a.row(i), b.row(i))
	}
}

// add adds weight·b to the top left corner of a.
func (a matrix) add(weight float64, b matrix) {
	for i := range b.rows {
		linalg.Axpy(weight, b.row(i), a.row(i))
	}
}

func (a matrix) addDiagonal(x float64) {
	for i := range a.rows {
		a.row(i)[i] += x
	}
}

func (a matrix) scale(x float64) {
	for i := range a.rows {
		floats.Scale(x, a.row(i))
	}
}

func (a matrix) trace() (sum float64) {
	for i := range a.rows {
		sum += a.row(i)[i]
	}
	return sum
}

func (a matrix) rowSums() []float64 {
	sums := make([]float64, a.rows)
	for i := range sums {
		sums[i] = floats.Sum(a.row(i))
	}
	return sums
}

// normalize scales each row to sum to one.
func (a matrix) normalize() {
	for i := range a.rows {
		floats.Scale(1/floats.Sum(a.row(i)), a.row(i))
	}
}

// apply returns a·x.
func (a matrix) apply(x []float64) []float64 {
	y := make([]float64, a.rows)
	for i := range y {
		y[i] = linalg.Dot(a.row(i), x)
	}
	return y
}

// applyLeft returns x·a.
func (a matrix) applyLeft(x []float64) []float64 {
	y := make([]float64, a.columns)
	for i, weight := range x {
		linalg.Axpy(weight, a.row(i), y)
	}
	return y
}

// times returns a·b.
func (a matrix) times(ctx context.Context, b matrix) matrix {
	c := newMatrix(a.rows, b.columns)
	c.multiply(ctx, a, b, 0)
	return c
}

const (
	// sharedProduct is the size, in multiplications, from which a product uses
	// all cores. It takes about 0.15 ms, well above the cost of waking them.
	sharedProduct = 1 << 22
	// productSlice is the most multiplications between two looks at the context,
	// about a tenth of a second.
	productSlice = 1 << 31
)

// multiply sets a to x·y + keep·a.
func (a matrix) multiply(ctx context.Context, x, y matrix, keep float64) {
	perRow := x.columns * y.columns
	switch {
	case perRow == 0 || x.rows == 0:
	case x.rows == 1 && x.columns == 1 && keep == 1:
		linalg.Axpy(x.data[0], y.row(0), a.data)
	case x.rows*perRow < sharedProduct:
		linalg.GemmSerial(false, false, x.rows, y.columns, x.columns, 1, x.data, x.stride, y.data, y.stride, keep, a.data, a.stride)
	default:
		rows := max(productSlice/perRow, 1)
		for i := 0; i < x.rows && ctx.Err() == nil; i += rows {
			linalg.Gemm(min(rows, x.rows-i), y.columns, x.columns, 1, x.data[i*x.stride:], x.stride, y.data, y.stride, keep, a.data[i*a.stride:], a.stride)
		}
	}
}

// change returns the largest relative difference between entries of a and b,
// among those that are clear of underflow. It is NaN if an entry is.
func (a matrix) change(b matrix) (largest float64) {
	for i := range a.rows {
		other := b.row(i)
		for j, x := range a.row(i) {
			size := max(x, other[j])
			if difference := math.Abs(x - other[j]); !(difference <= largest*size+underflow) {
				largest = max(largest, difference/size)
			}
		}
	}
	return largest
}

// plainInverse is the size up to which invert does not split its matrix. Its halves
// would be narrower than a tile of the matrix kernel.
const plainInverse = 16

// invert overwrites the rates among a chain's states, whose diagonal is ignored,
// with the mean time spent in each state from each start. The chain ends at the
// rates exits, which are overwritten too.
//
// This is block Gauss–Jordan elimination with each pivot taken from its row's
// sum (Grassmann, Taksar and Heyman, 1985). Nothing is subtracted, so every
// entry is accurate relative to itself.
func (a matrix) invert(ctx context.Context, exits []float64) {
	if a.rows <= plainInverse {
		a.eliminate(exits)
		return
	}
	h := a.rows / 2
	k := a.rows - h
	first, across, back, second := a.view(0, 0, h, h), a.view(0, h, h, k), a.view(h, 0, k, h), a.view(h, h, k, k)
	first.invert(ctx, plus(across.rowSums(), exits[:h]))
	leave, enter := first.times(ctx, across), back.times(ctx, first)
	second.multiply(ctx, back, leave, 1)
	second.invert(ctx, plus(enter.apply(exits[:h]), exits[h:]))
	across.multiply(ctx, leave, second, 0)
	back.multiply(ctx, second, enter, 0)
	first.multiply(ctx, across, enter, 1)
}

// eliminate is invert, one state at a time.
func (a matrix) eliminate(exits []float64) {
	for k := range a.rows {
		pivot := a.row(k)
		stay := 1 / (exits[k] + floats.Sum(pivot[k+1:]))
		pivot[k] = 1
		floats.Scale(stay, pivot)
		for i := range a.rows {
			if row := a.row(i); i != k && row[k] != 0 {
				rate := row[k]
				row[k] = 0
				linalg.Axpy(rate, pivot, row)
				exits[i] += rate * stay * exits[k]
			}
		}
	}
}

// plus adds y to x, and returns x.
func plus(x, y []float64) []float64 {
	linalg.Axpy(1, y, x)
	return x
}

// scaled multiplies x by a factor, and returns x.
func scaled(x []float64, factor float64) []float64 {
	floats.Scale(factor, x)
	return x
}

// stationary returns the stationary law of the chain with the given rates, which
// it overwrites.
func stationary(ctx context.Context, rates matrix) ([]float64, error) {
	return gth.StationaryContext(ctx, rates.rows, rates.data), ctx.Err()
}
