//go:build !amd64 || noasm

package linalg

func packVectors([]float64, int, int, int, []float64, int) int { return 0 }

func packTransposedVectors([]float64, int, int, int, []float64, int) int { return 0 }
