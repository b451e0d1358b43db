package linalg

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
)

func TestVectorsAtEveryLength(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	whole := func(n int) []float64 {
		x, _ := wholeNumbers(r, false, 1, n)
		return x
	}
	for n := range 70 {
		x, y := whole(n), whole(n+2)
		require.Equal(t, floats.Dot(x, y[:n]), Dot(x, y), "length %d", n)
		require.Equal(t, floats.Dot(x, y[:n]), dotPortable(x, y), "length %d", n)

		want, twin := slices.Clone(y), slices.Clone(y)
		floats.AddScaled(want[:n], -3, x)
		Axpy(-3, x, y)
		axpyPortable(-3, x, twin)
		require.Equal(t, want, y)
		require.Equal(t, want, twin)

		u := cmplxs.Complex(make([]complex128, n), x, whole(n))
		v := cmplxs.Complex(make([]complex128, n+2), y, whole(n+2))
		wantComplex := slices.Clone(v)
		cmplxs.AddScaled(wantComplex[:n], 2-5i, u)
		AxpyComplex(2-5i, u, v)
		require.Equal(t, wantComplex, v)
	}
}

func BenchmarkVector(b *testing.B) {
	for _, n := range []int{25, 100, 5000} {
		x, y := make([]float64, n), make([]float64, n)
		u, v := make([]complex128, n), make([]complex128, n)
		run := func(name string, operations int, f func()) {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for b.Loop() {
					f()
				}
				reportRate(b, operations*n)
			})
		}
		run("Dot", 2, func() { Dot(x, y) })
		run("Axpy", 2, func() { Axpy(2, x, y) })
		run("AxpyComplex", 8, func() { AxpyComplex(2i, u, v) })
	}
}
