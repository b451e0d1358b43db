//go:build !amd64 || noasm

package linalg

func dot(x, y []float64) float64 { return dotPortable(x, y) }

func axpy(alpha float64, x, y []float64) { axpyPortable(alpha, x, y) }

func axpyComplex(alpha complex128, x, y []complex128) { axpyPortable(alpha, x, y) }
