package superpose

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"
)

func TestOccupanciesOrder(t *testing.T) {
	var got [][]int
	for _, occupancy := range Occupancies(3, 2) {
		got = append(got, slices.Clone(occupancy))
	}
	require.Equal(t, [][]int{{2, 0, 0}, {1, 1, 0}, {1, 0, 1}, {0, 2, 0}, {0, 1, 1}, {0, 0, 2}}, got)
	require.Equal(t, 6.0, Phases(3, 2))
}

func TestLogMultinomialOfThousands(t *testing.T) {
	binomial := distuv.Binomial{N: 5000, P: 0.09}
	logs := LogMultinomial([]float64{math.Log(0.91), math.Log(0.09)}, 5000)
	for _, n := range []int{0, 100, 450, 5000} {
		require.InDelta(t, binomial.LogProb(float64(n)), logs[n], 1e-10)
	}
	require.InDelta(t, math.Log(0.09/0.91*4550/451), logs[451]-logs[450], 1e-14)
	require.InDeltaSlice(t, []float64{0, math.Ln2 - 1000, -2000}, LogMultinomial([]float64{0, -1000}, 2), 1e-12)
}

func TestSparseProducts(t *testing.T) {
	a := FromRows(3, func(i, j int) float64 { return [][]float64{{1, 0, 2}, {0, 0, 0}, {0, 3, 4}}[i][j] })
	x, got := []float64{1, 10, 100}, make([]float64, 3)
	a.MulVec(got, x)
	require.Equal(t, []float64{201, 0, 430}, got)
	a.VecMul(got, x)
	require.Equal(t, []float64{1, 300, 402}, got)
	require.Equal(t, []float64{3, 0, 7}, a.RowSums())
	require.Equal(t, 2, a.Bandwidth())
}
