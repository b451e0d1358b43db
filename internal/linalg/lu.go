package linalg

import (
	"errors"
	"math"
	"slices"
)

// ErrSingular means that elimination met a pivot that is zero or not finite.
var ErrSingular = errors.New("singular matrix")

// LU is the factorization P·A = L·U with partial pivoting.
type LU struct {
	n     int
	a     []float64
	pivot []int
}

// Factor overwrites the n×n matrix a with its factors, and keeps it.
func (f *LU) Factor(n int, a []float64) error {
	f.n, f.a, f.pivot = n, a, slices.Grow(f.pivot[:0], n)[:n]
	for k := range n {
		p := k
		for i := k + 1; i < n; i++ {
			if math.Abs(a[i*n+k]) > math.Abs(a[p*n+k]) {
				p = i
			}
		}
		f.pivot[k] = p
		swap(a[k*n:][:n], a[p*n:][:n])
		if size := math.Abs(a[k*n+k]); !(size > 0 && size <= math.MaxFloat64) {
			return ErrSingular
		}
		for i := k + 1; i < n; i++ {
			a[i*n+k] /= a[k*n+k]
			Axpy(-a[i*n+k], a[k*n+k+1:(k+1)*n], a[i*n+k+1:])
		}
	}
	return nil
}

func swap(x, y []float64) {
	for i := range x {
		x[i], y[i] = y[i], x[i]
	}
}

// Solve overwrites b with the x of A·x = b.
func (f *LU) Solve(b []float64) { f.SolveMatrix(b, 1) }

// SolveTransposed overwrites b with the x of x·A = b.
func (f *LU) SolveTransposed(b []float64) {
	n, a := f.n, f.a
	for i := range n {
		b[i] /= a[i*n+i]
		Axpy(-b[i], a[i*n+i+1:(i+1)*n], b[i+1:])
	}
	for i := n - 1; i >= 0; i-- {
		Axpy(-b[i], a[i*n:][:i], b)
	}
	for i, p := range slices.Backward(f.pivot) {
		b[i], b[p] = b[p], b[i]
	}
}

// SolveMatrix overwrites B, which has the given columns, with the X of A·X = B.
func (f *LU) SolveMatrix(b []float64, columns int) {
	n, a := f.n, f.a
	row := func(i int) []float64 { return b[i*columns:][:columns] }
	for i, p := range f.pivot {
		swap(row(i), row(p))
	}
	for i := range n {
		for k := range i {
			Axpy(-a[i*n+k], row(k), row(i))
		}
	}
	for i := n - 1; i >= 0; i-- {
		for k := i + 1; k < n; k++ {
			Axpy(-a[i*n+k], row(k), row(i))
		}
		for j := range columns {
			b[i*columns+j] /= a[i*n+i]
		}
	}
}

// Inverse writes the inverse of A to dst.
func (f *LU) Inverse(dst []float64) {
	clear(dst[:f.n*f.n])
	for i := range f.n {
		dst[i*f.n+i] = 1
	}
	f.SolveMatrix(dst, f.n)
}
