package linalg

import "gonum.org/v1/gonum/floats"

// Resolvent overwrites an n×n generator Q with the stochastic matrix (I − Q)⁻¹.
// It reads only the entries off the diagonal. The stride must exceed n, since
// column n is used for scratch, and work must hold n·n numbers.
//
// This is Gauss–Jordan elimination with each pivot taken from its row's sum, as
// in the GTH method. Nothing is subtracted, so every entry is accurate relative
// to itself, however stiff Q is.
func Resolvent(n int, q []float64, stride int, work []float64) {
	for i := range n {
		q[i*stride+n] = 1 // the row sums of I − Q
	}
	sweep(0, n, n+1, q, stride, work)
}

// sweep eliminates the pivots in [from, to) within their own rows.
func sweep(from, to, columns int, q []float64, stride int, work []float64) {
	if to-from > panelRows {
		mid := from + ceilDiv(to-from, 2*panelRows)*panelRows
		sweep(from, mid, columns, q, stride, work)
		eliminate(from, mid, q[mid*stride:], to-mid, columns, q, stride, work)
		sweep(mid, to, columns, q, stride, work)
		eliminate(mid, to, q[from*stride:], mid-from, columns, q, stride, work)
		return
	}
	for k := from; k < to; k++ {
		row := q[k*stride:][:columns]
		row[k] = 1
		floats.Scale(1/floats.Sum(row[k+1:]), row)
		for i := from; i < to; i++ {
			if i != k {
				rate := q[i*stride+k]
				q[i*stride+k] = 0
				Axpy(rate, row, q[i*stride:])
			}
		}
	}
}

// eliminate applies the swept pivots in [from, to) to the first rows of target.
func eliminate(from, to int, target []float64, rows, columns int, q []float64, stride int, work []float64) {
	pivots := to - from
	for i := range rows {
		rates, saved := target[i*stride+from:][:pivots], work[i*pivots:][:pivots]
		for j, rate := range rates {
			saved[j], rates[j] = rate, 0
		}
	}
	Gemm(rows, columns, pivots, 1, work, pivots, q[from*stride:], stride, 1, target, stride)
}
