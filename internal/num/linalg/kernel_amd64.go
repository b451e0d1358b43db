//go:build !noasm

package linalg

import (
	"slices"
	"sync"

	"golang.org/x/sys/cpu"
)

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// supportedKernels returns the kernels that this processor can run, slowest first.
func supportedKernels() []kernel {
	switch {
	case hasAVX2 && cpu.X86.HasAVX512F:
		return []kernel{portable, avx2, avx512}
	case hasAVX2:
		return []kernel{portable, avx2}
	}
	return []kernel{portable}
}

// bestKernel returns the fastest kernel that agrees with the portable one.
var bestKernel = sync.OnceValue(func() kernel {
	for _, k := range slices.Backward(supportedKernels()[1:]) {
		if k.passesSelfCheck() {
			return k
		}
	}
	return portable
})

// passesSelfCheck multiplies whole numbers, which is exact, in a shape that has
// every kind of tile. It takes some microseconds.
func (k kernel) passesSelfCheck() bool {
	const rows, depth = panelRows + 3, 5
	columns := 2*k.width() - 1
	stride := columns + 1
	numbers := make([]float64, (rows+1)*stride)
	for i := range numbers {
		numbers[i] = float64(i*i%23 - 11)
	}
	for _, beta := range []float64{0, 3} {
		product := func(k kernel) []float64 {
			t := block{
				rows: rows, columns: columns, depth: depth, alpha: 2, beta: beta,
				a: numbers, aPanel: panelRows * depth, aRow: depth, aColumn: 1,
				b: numbers, bPanel: k.width(), bRow: stride,
				c: slices.Clone(numbers), cRow: stride,
			}
			k.multiply(&t)
			return t.c
		}
		if !slices.Equal(product(k), product(portable)) {
			return false
		}
	}
	return true
}

func (k kernel) multiply(t *block) {
	switch k {
	case avx512:
		multiplyAVX512(t)
	case avx2:
		multiplyAVX2(t)
	default:
		multiplyPortable(t)
	}
}

//go:noescape
func multiplyAVX2(t *block)

//go:noescape
func multiplyAVX512(t *block)
