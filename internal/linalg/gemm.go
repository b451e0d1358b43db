package linalg

// Gemm sets C = alpha·A·B + beta·C, where A is m×k and B is k×n.
func Gemm(m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	GemmSerial(false, false, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

// GemmSerial is Gemm on the calling goroutine, with either factor transposed.
func GemmSerial(transA, transB bool, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	for i := range m {
		row := c[i*ldc:][:n]
		if beta == 0 {
			clear(row)
		}
		for j := range row {
			row[j] *= beta
		}
		for p := range k {
			at := i*lda + p
			if transA {
				at = p*lda + i
			}
			if !transB {
				Axpy(alpha*a[at], b[p*ldb:][:n], row)
				continue
			}
			for j := range row {
				row[j] += alpha * a[at] * b[j*ldb+p]
			}
		}
	}
}
