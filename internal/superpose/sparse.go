package superpose

import "gonum.org/v1/gonum/mat"

// Sparse is an N×N matrix in compressed rows: row i has the values
// Val[Start[i]:Start[i+1]] in the increasing columns Col[Start[i]:Start[i+1]].
type Sparse struct {
	N     int
	Start []int
	Col   []int
	Val   []float64
}

// newSparse returns a matrix with room for its entries, to be filled by rows.
func newSparse(n, entries int) *Sparse {
	indices := make([]int, n+1+entries)
	return &Sparse{N: n, Start: indices[: 1 : n+1], Col: indices[n+1 : n+1], Val: make([]float64, 0, entries)}
}

// add puts an entry in its place in the row being filled.
func (a *Sparse) add(column int, value float64) {
	a.Col = append(a.Col, column)
	a.Val = append(a.Val, value)
	for i, first := len(a.Col)-1, a.Start[len(a.Start)-1]; i > first && a.Col[i-1] > column; i-- {
		a.Col[i], a.Col[i-1] = a.Col[i-1], column
		a.Val[i], a.Val[i-1] = a.Val[i-1], value
	}
}

func (a *Sparse) endRow() { a.Start = append(a.Start, len(a.Col)) }

// FromRows returns the n×n matrix with the given entries.
func FromRows(n int, at func(i, j int) float64) *Sparse {
	a := newSparse(n, 2*n)
	for i := range n {
		for j := range n {
			if value := at(i, j); value != 0 {
				a.add(j, value)
			}
		}
		a.endRow()
	}
	return a
}

// MulVec sets dst to A·x. The two must not overlap.
func (a *Sparse) MulVec(dst, x []float64) {
	for i := range a.N {
		sum := 0.0
		for e := a.Start[i]; e < a.Start[i+1]; e++ {
			sum += a.Val[e] * x[a.Col[e]]
		}
		dst[i] = sum
	}
}

// VecMul sets dst to x·A. The two must not overlap.
func (a *Sparse) VecMul(dst, x []float64) {
	clear(dst[:a.N])
	for i, weight := range x[:a.N] {
		for e := a.Start[i]; e < a.Start[i+1]; e++ {
			dst[a.Col[e]] += weight * a.Val[e]
		}
	}
}

// RowSums returns the sum of each row.
func (a *Sparse) RowSums() []float64 {
	sums := make([]float64, a.N)
	for i := range sums {
		for _, value := range a.Val[a.Start[i]:a.Start[i+1]] {
			sums[i] += value
		}
	}
	return sums
}

// Dense returns a dense copy.
func (a *Sparse) Dense() *mat.Dense {
	data := make([]float64, a.N*a.N)
	for i := range a.N {
		for e := a.Start[i]; e < a.Start[i+1]; e++ {
			data[i*a.N+a.Col[e]] = a.Val[e]
		}
	}
	return mat.NewDense(a.N, a.N, data)
}

// Bandwidth returns the largest distance of an entry from the diagonal.
func (a *Sparse) Bandwidth() int {
	width := 0
	for i := range a.N {
		if first, end := a.Start[i], a.Start[i+1]; first < end {
			width = max(width, i-a.Col[first], a.Col[end-1]-i)
		}
	}
	return width
}
