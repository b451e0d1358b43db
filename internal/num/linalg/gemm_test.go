package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

func (k kernel) String() string { return [...]string{"portable", "AVX2", "AVX-512"}[k] }

func normals(r *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = r.NormFloat64()
	}
	return x
}

// wholeNumbers returns a matrix on which products are exact, with gaps between its rows.
func wholeNumbers(r *rand.Rand, transposed bool, rows, columns int) (a []float64, stride int) {
	if transposed {
		rows, columns = columns, rows
	}
	stride = columns + r.IntN(3)
	a = make([]float64, (rows-1)*stride+columns)
	for i := range a {
		a[i] = float64(r.IntN(201) - 100)
	}
	return a, stride
}

func randomProduct(r *rand.Rand, k kernel, m, n, depth int) product {
	p := product{kernel: k, transA: r.IntN(3) == 0, transB: r.IntN(3) == 0, m: m, n: n, k: depth}
	p.alpha, p.beta = float64(r.IntN(5)-2), float64(r.IntN(4)-1)
	p.a, p.lda = wholeNumbers(r, p.transA, m, depth)
	p.b, p.ldb = wholeNumbers(r, p.transB, depth, n)
	p.c, p.ldc = wholeNumbers(r, false, m, n)
	return p
}

func requireMatchesGonum(t *testing.T, p product, workers int) {
	t.Helper()
	flag := map[bool]blas.Transpose{false: blas.NoTrans, true: blas.Trans}
	want := slices.Clone(p.c)
	blas64.Implementation().Dgemm(flag[p.transA], flag[p.transB], p.m, p.n, p.k, p.alpha, p.a, p.lda, p.b, p.ldb, p.beta, want, p.ldc)
	if p.beta == 0 {
		for i := range p.m {
			for j := range p.n {
				p.c[i*p.ldc+j] = math.NaN()
			}
		}
	}
	p.compute(workers)
	require.True(t, slices.Equal(want, p.c), "%d×%d×%d, transposed %v %v, beta %v, %d workers", p.m, p.n, p.k, p.transA, p.transB, p.beta, workers)
}

func TestEveryKernelMatchesGonum(t *testing.T) {
	for _, k := range supportedKernels() {
		t.Run(k.String(), func(t *testing.T) {
			r := rand.New(rand.NewPCG(1, 2))
			for m := 1; m <= 9; m++ {
				for n := 1; n <= 50; n++ {
					requireMatchesGonum(t, randomProduct(r, k, m, n, 1+r.IntN(10)), 1)
				}
			}
			shapes := [][3]int{{131, 127, 259}, {33, 1001, 41}, {401, 5, 70}, {3, 250, 520}, {65, 61, 67}}
			if !testing.Short() {
				shapes = slices.Repeat(shapes, 6)
			}
			for _, s := range shapes {
				requireMatchesGonum(t, randomProduct(r, k, s[0], s[1], s[2]), 1+r.IntN(5))
			}
		})
	}
}

func TestFastestKernelIsChosen(t *testing.T) {
	assert.Equal(t, slices.Max(supportedKernels()), bestKernel())
}

func TestDigitsDoNotDependOnWorkers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	r := rand.New(rand.NewPCG(3, 4))
	for _, s := range [][3]int{{101, 99, 100}, {37, 530, 300}} {
		m, n, k := s[0], s[1], s[2]
		a, b, c := normals(r, m*k), normals(r, k*n), normals(r, m*n)
		want := slices.Clone(c)
		GemmSerial(false, false, m, n, k, 0.3, a, k, b, n, 0.7, want, n)
		for _, cores := range []int{1, 2, 3, 8} {
			runtime.GOMAXPROCS(cores)
			var callers sync.WaitGroup
			for range 3 {
				callers.Go(func() {
					got := slices.Clone(c)
					Gemm(m, n, k, 0.3, a, k, b, n, 0.7, got, n)
					assert.True(t, slices.Equal(want, got), "%v on %d cores", s, cores)
				})
			}
			callers.Wait()
		}
	}
}

func TestEmptyProducts(t *testing.T) {
	c := []float64{1, 2}
	Gemm(0, 2, 1, 1, nil, 1, nil, 2, 0, c, 2)
	Gemm(1, 2, 0, 1, nil, 0, nil, 2, 3, c, 2)
	assert.Equal(t, []float64{3, 6}, c)
	c[0] = math.NaN()
	Gemm(1, 2, 0, 1, nil, 0, nil, 2, 0, c, 2)
	assert.Equal(t, []float64{0, 0}, c)
}

func TestShortSliceNeverReachesTheAssembly(t *testing.T) {
	full, short := make([]float64, 4), make([]float64, 3, 4)
	assert.Panics(t, func() { Gemm(2, 2, 2, 1, short, 2, full, 2, 0, full, 2) })
	assert.Panics(t, func() { Gemm(2, 2, 2, 1, full, 2, short, 2, 0, full, 2) })
	assert.Panics(t, func() { Gemm(2, 2, 2, 1, full, 2, full, 2, 0, short, 2) })
	assert.Panics(t, func() { Axpy(1, full, short) })
}

func TestKernelRestoresGradualUnderflow(t *testing.T) {
	x := []float64{0x1p-1000}
	Gemm(1, 1, 1, 1, []float64{1}, 1, []float64{0x1p-1000}, 1, 0, x, 1)
	assert.Equal(t, uint64(1<<24), math.Float64bits(x[0]*0x1p-50))
}

func TestSmallProductsDoNotAllocate(t *testing.T) {
	const n = 25
	a, c := make([]float64, n*n), make([]float64, n*n)
	assert.Zero(t, testing.AllocsPerRun(10, func() { Gemm(n, n, n, 1, a, n, a, n, 0, c, n) }))
}

func reportRate(b *testing.B, operations int) {
	b.ReportMetric(float64(operations)*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
}

func BenchmarkGemm(b *testing.B) {
	for _, n := range []int{25, 100, 200, 500, 1000, 2000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			r := rand.New(rand.NewPCG(1, 2))
			x, y, z := normals(r, n*n), normals(r, n*n), normals(r, n*n)
			for b.Loop() {
				Gemm(n, n, n, 1, x, n, y, n, 0, z, n)
			}
			reportRate(b, 2*n*n*n)
		})
	}
}

func BenchmarkSkinny(b *testing.B) {
	for _, s := range [][3]int{{64, 4000, 40}, {512, 4000, 100}, {4000, 64, 40}, {64, 100, 4000}} {
		for _, form := range []string{"AB", "AtB", "ABt"} {
			m, n, k := s[0], s[1], s[2]
			b.Run(fmt.Sprintf("%dx%dx%d/%s", m, n, k, form), func(b *testing.B) {
				r := rand.New(rand.NewPCG(1, 2))
				x, y, z := normals(r, m*k), normals(r, k*n), normals(r, m*n)
				lda, ldb := k, n
				switch form {
				case "AtB":
					lda = m
				case "ABt":
					ldb = k
				}
				for b.Loop() {
					GemmSerial(form == "AtB", form == "ABt", m, n, k, 1, x, lda, y, ldb, 0, z, n)
				}
				reportRate(b, 2*m*n*k)
			})
		}
	}
}
