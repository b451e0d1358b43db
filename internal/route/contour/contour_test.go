package contour

import (
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/route/classic"
	"github.com/qtail/qtail/internal/route/modes"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/transform"
)

func valid[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func requireMatch(t *testing.T, sys *system.System, want transform.Empty) {
	t.Helper()
	got := valid(Empty(t.Context(), sys, transform.NewOperator(sys), func(int, int) {}))
	for i, pi := range sys.Pi {
		require.InDelta(t, want.Y[i], got.Y[i], want.Bound[i]+got.Bound[i], i)
		require.Less(t, got.Bound[i], 1e-11*pi, i)
	}
}

func TestMatchesSubstitution(t *testing.T) {
	ring := mat.NewDense(3, 3, []float64{-0.1, 0.1, 0, 0, -0.02, 0.02, 0.01, 0, -0.01})
	for _, c := range []system.Class{
		{Source: valid(arrival.Erlang(2, 0.01)), Count: 50},
		{Source: valid(arrival.Erlang(30, 0.9)), Count: 1},
		{Source: valid(arrival.MMPP(ring, []float64{0.6, 0.1, 0})), Count: 5},
	} {
		c.Law = valid(dist.NewErlang(8, 1))
		sys := valid(system.Build([]system.Class{c}))
		byG := valid(valid(classic.Solve(t.Context(), route.Problem{Classes: sys.Classes, Options: route.Options{Progress: func(string, int, int) {}}})).Empty(t.Context()))
		requireMatch(t, sys, byG)
	}
}

func TestMatchesModesForLawsThatSubstitutionLacks(t *testing.T) {
	for _, law := range []dist.Law{valid(dist.NewDeterministic(1)), valid(dist.NewLomax(1.1, 0.1))} {
		for _, source := range []*arrival.Process{valid(arrival.OnOff(1e6, 9e6, 1.2)), valid(arrival.OnOff(0.1, 20, 30))} {
			classes := []system.Class{{Source: source, Count: 3, Law: law}}
			sys := valid(system.Build(classes))
			requireMatch(t, sys, valid(modes.Problem{Classes: classes}.SolveDense(t.Context())).Empty(sys))
		}
	}
}
