package linalg

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
)

func TestStationaryBalancesFlows(t *testing.T) {
	const n = 30
	r := rand.New(rand.NewPCG(1, 2))
	a := normals(r, n*n)
	for i := range a {
		a[i] = math.Exp(20 * a[i])
	}
	pi, err := Stationary(n, slices.Clone(a))
	require.NoError(t, err)
	assert.InEpsilon(t, 1, floats.Sum(pi), 1e-15)
	for j := range n {
		var in, out float64
		for i := range n {
			if i != j {
				in, out = in+pi[i]*a[i*n+j], out+pi[j]*a[j*n+i]
			}
		}
		assert.InEpsilon(t, out, in, 1e-14)
	}
}

// The weights of this birth and death chain span 2^1980, in either direction.
func TestStationaryBeyondTheRangeOfFloat64(t *testing.T) {
	const n, ratio = 100, 0x1p-20
	for _, rising := range []bool{false, true} {
		a := make([]float64, n*n)
		for i := range n - 1 {
			a[i*n+i+1], a[(i+1)*n+i] = ratio, 1
		}
		if rising {
			slices.Reverse(a)
		}
		pi, err := Stationary(n, a)
		require.NoError(t, err)
		if rising {
			slices.Reverse(pi)
		}
		for i := range 50 {
			assert.InEpsilon(t, (1-ratio)*math.Pow(ratio, float64(i)), pi[i], 1e-14)
		}
	}
}

func TestStationaryRefusesAReducibleChain(t *testing.T) {
	_, err := Stationary(2, []float64{-1, 1, 0, 0})
	assert.ErrorIs(t, err, qtail.ErrInvalid)
}
