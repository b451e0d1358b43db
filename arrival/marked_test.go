package arrival_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
)

func TestMarksHaveOnePhaseProcess(t *testing.T) {
	m, err := arrival.NewMarked(square(-3, 1, 1, -5), square(2, 0, 0, 1), square(0, 0, 2, 1))
	require.NoError(t, err)
	require.Equal(t, 2, m.Marks())
	require.Nil(t, m.Mark(2))
	for k, rate := range []float64{0.75*2 + 0.25, 0.25 * 3} {
		require.InEpsilonSlice(t, []float64{0.75, 0.25}, m.Mark(k).Stationary(), 1e-15)
		require.InEpsilon(t, rate, m.Mark(k).Rate(), 1e-15)
	}
	first, _ := must(m.Mark(0).Scale(2)).Marked()
	second, mark := must(m.Mark(1).Scale(2)).Marked()
	require.Same(t, first, second)
	require.Equal(t, 1, mark)
}

func TestBadMarks(t *testing.T) {
	_, err := arrival.NewMarked(square(-1))
	require.ErrorIs(t, err, qtail.ErrInvalid)
	_, err = arrival.NewMarked(square(-1), square(1), square(0))
	require.ErrorContains(t, err, "mark 2")
	_, err = arrival.NewMarked(square(-1), square(1), square(1))
	require.ErrorContains(t, err, "diagonal")
}
