package linalg

// Dot returns the inner product of x and the first len(x) entries of y.
func Dot(x, y []float64) float64 {
	sum := 0.0
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// Axpy adds alpha·x to the first len(x) entries of y.
func Axpy(alpha float64, x, y []float64) {
	for i, v := range x {
		y[i] += alpha * v
	}
}

// AxpyComplex adds alpha·x to the first len(x) entries of y.
func AxpyComplex(alpha complex128, x, y []complex128) {
	for i, v := range x {
		y[i] += alpha * v
	}
}
