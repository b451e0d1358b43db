package erlang_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/erlang"
)

func TestGSolvesItsEquation(t *testing.T) {
	d0 := mat.NewDense(3, 3, []float64{-1, 0.5, 0, 0, -0.3, 0.2, 0.1, 0, -0.2})
	d1 := mat.NewDense(3, 3, []float64{0.3, 0, 0, 0, 0, 0.1, 0, 0, 0})
	d2 := mat.NewDense(3, 3, []float64{0, 0.2, 0, 0, 0, 0, 0.1, 0, 0})
	source, err := arrival.BMAP(d0, d1, d2)
	require.NoError(t, err)
	for _, order := range []int{1, 2, 5, 16, 27, 1000} {
		service, err := dist.NewErlang(order, 2)
		require.NoError(t, err)
		solution, err := erlang.Solve(t.Context(), source, service)
		require.NoError(t, err)

		var u, stage, g mat.Dense
		u.Mul(d2, solution.G)
		u.Add(&u, d1)
		u.Mul(&u, solution.G)
		u.Add(&u, d0)
		u.Scale(-2/float64(order), &u)
		u.Add(&u, mat.NewDiagDense(3, []float64{1, 1, 1}))
		require.NoError(t, stage.Inverse(&u))
		g.Pow(&stage, order)
		assert.InEpsilonSlice(t, g.RawMatrix().Data, solution.G.RawMatrix().Data, 1e-12, "order %d", order)
	}
}

// In the E2/M/1 queue an arrival finds the queue empty with probability 1 − σ,
// where σ = (2λ/(2λ + 1 − σ))². Arrivals leave phase 1 at rate 2λ.
func TestRenewalQueue(t *testing.T) {
	const rate = 0.7
	source, err := arrival.Erlang(2, rate)
	require.NoError(t, err)
	service, err := dist.NewExponential(1)
	require.NoError(t, err)
	solution, err := erlang.Solve(t.Context(), source, service)
	require.NoError(t, err)
	sigma := (1 + 4*rate - math.Sqrt(1+8*rate)) / 2
	assert.InDelta(t, (1-sigma)/2, solution.Empty[1].Value, solution.Empty[1].Error)
	assert.Less(t, solution.Empty[1].Error, 1e-12)
}

func TestBadInput(t *testing.T) {
	source, err := arrival.Poisson(2)
	require.NoError(t, err)
	service, err := dist.NewExponential(1)
	require.NoError(t, err)
	fixed, err := dist.NewDeterministic(0.1)
	require.NoError(t, err)
	for i, c := range []struct {
		source  *arrival.Process
		service dist.Law
		want    error
	}{
		{nil, service, qtail.ErrInvalid},
		{new(arrival.Process), service, qtail.ErrInvalid},
		{source, nil, qtail.ErrInvalid},
		{source, dist.Erlang{}, qtail.ErrInvalid},
		{source, service, qtail.ErrUnstable},
		{source, fixed, qtail.ErrUnsupported},
	} {
		_, err := erlang.Solve(t.Context(), c.source, c.service)
		assert.ErrorIs(t, err, c.want, "case %d", i)
	}
}
