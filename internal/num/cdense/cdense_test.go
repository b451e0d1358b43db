package cdense

import (
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func random(n int) Matrix {
	r, a := rand.New(rand.NewPCG(1, uint64(n))), New(n)
	for i := range a.Data {
		a.Data[i] = complex(r.NormFloat64(), r.NormFloat64())
	}
	return a
}

func distance(a, b Matrix) float64 {
	d := a.Clone()
	d.AddMul(-1, Identity(a.N), b)
	return Norm(d.Data)
}

func TestSchur(t *testing.T) {
	cycle, jordan := New(5), Identity(4)
	for i := range 5 {
		cycle.Row(i)[(i+1)%5] = 1
	}
	for i := range 3 {
		jordan.Row(i + 1)[i] = 1
	}
	for _, a := range []Matrix{random(1), random(2), random(17), cycle, jordan, Identity(3)} {
		s, ok := NewSchur(a)
		require.True(t, ok)
		last := s.T.At(a.N-1, a.N-1)
		s.MoveToFront(a.N - 1)
		require.Less(t, cmplx.Abs(s.T.At(0, 0)-last), 1e-13)
		for i := range a.N {
			require.Zero(t, Norm(s.T.Row(i)[:i]))
		}
		require.Less(t, distance(Mul(s.Q, s.Q.Adjoint()), Identity(a.N)), 1e-13)
		require.Less(t, distance(Mul(Mul(s.Q, s.T), s.Q.Adjoint()), a), 1e-12)
	}
}

func TestEigenvectorsDiagonalize(t *testing.T) {
	s, _ := NewSchur(random(9))
	v, diagonal := s.Eigenvectors(), New(9)
	inverse := v.Clone()
	InvertUpper(inverse)
	for i := range 9 {
		diagonal.Row(i)[i] = s.T.At(i, i)
	}
	require.Less(t, distance(Mul(inverse, Mul(s.T, v)), diagonal), 1e-12)
}

func TestApplyIsMul(t *testing.T) {
	for _, n := range []int{3, 20} {
		a, x, got := random(n), random(n).Adjoint(), New(n)
		a.Apply(got.Data, x.Data, n, false)
		require.Less(t, distance(got, Mul(a, x)), 1e-12)
		a.Apply(got.Data, x.Data, n, true)
		require.Less(t, distance(got, Mul(a.Transpose(), x)), 1e-12)
	}
}

func TestLUSolvesBothWays(t *testing.T) {
	a := random(11)
	var lu LU
	lu.Factor(t.Context(), a)
	rows, x := a.Clone(), random(12).Data[:11]
	b := make([]complex128, 11)
	for i := range 11 {
		lu.SolveRow(rows.Row(i))
		b[i] = Dot(a.Row(i), x)
	}
	require.Less(t, distance(rows, Identity(11)), 1e-13)
	lu.Solve(b)
	require.True(t, slices.EqualFunc(b, x, func(u, v complex128) bool { return cmplx.Abs(u-v) < 1e-13 }))
}
