package heavytail

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

func TestOneSourceTails(t *testing.T) {
	m := roundSources(1, 0.5)
	const integral = 0.2 // of the on period's tail beyond 150/1.5
	atOnset := 1.5 / (0.5*57 - 1.5*3) * integral
	require.InEpsilon(t, atOnset, must(m.TailAtOnset(150)).Value, 1e-13)
	got := must(m.Tail(150))
	require.InEpsilon(t, atOnset+integral/60, got.Value, 1e-13)
	require.Equal(t, Asymptotic, got.Kind)

	// Seen at the onsets, the queue is a random walk.
	walk := Queue{Arrivals: pareto(1.5, 1.5), Service: must(dist.NewExponential(0.5 * 57))}
	require.InEpsilon(t, atOnset, must(walk.Tail(150)).Value, 1e-13)
}

func TestManySourcesTailIsThatOfSessions(t *testing.T) {
	want := must(Sessions{ArrivalRate: 20. / 60, PeakRate: 2, Duration: pareto(1.5, 1), Capacity: 3}.Tail(1e4))
	got := must(roundSources(20, 3).Tail(1e4))
	require.InEpsilon(t, want.Value, got.Value, 1e-13)
	require.Equal(t, Conjectured, got.Kind)
}

func TestTailConditions(t *testing.T) {
	require.ErrorContains(t, failure(roundSources(2, 1).TailAtOnset(1)), "Theorem 4 needs a single source")
	require.ErrorContains(t, failure(roundSources(1, 2).Tail(1)), "Theorem 5 needs a capacity, 2, below")
	require.ErrorContains(t, failure(roundSources(10, 2.95).Tail(1)), "(15) needs a capacity")
	require.ErrorContains(t, failure(fiveClasses(1, false).Tail(1)), "identical sources")
	require.ErrorIs(t, failure(roundSources(1, 0.1).Tail(1)), qtail.ErrUnstable)
	require.ErrorIs(t, failure(Model{}.TailAtOnset(1)), qtail.ErrInvalid)
}
