package transform

import (
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/system"
)

// onOffEvaluator returns an evaluator of the sojourn time, with a stand-in for y.
func onOffEvaluator(t *testing.T, count int, unit float64) *Evaluator {
	source, err := arrival.OnOff(40*unit, 400*unit, 3/unit/float64(count))
	require.NoError(t, err)
	poisson, err := arrival.Poisson(0.1 / unit)
	require.NoError(t, err)
	erlang, err := dist.NewErlang(16, unit)
	require.NoError(t, err)
	exponential, err := dist.NewExponential(2 * unit)
	require.NoError(t, err)
	sys, err := system.Build([]system.Class{{Source: source, Count: count, Law: erlang}, {Source: poisson, Count: 1, Law: exponential}})
	require.NoError(t, err)
	empty := Empty{Y: sys.Pi, Bound: make([]float64, sys.N)}
	for i, pi := range sys.Pi {
		empty.Bound[i] = 1e-15 * pi
	}
	return New(NewOperator(sys), empty, sys.Sojourn(-1)).Evaluator()
}

func TestLanesMatchTheirTwin(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, unit := range []float64{1, 1e-9, 1e-90, 1e90} {
		for _, count := range []int{1, 2, 24, 200} {
			e := onOffEvaluator(t, count, unit)
			for round := range 40 {
				points := make([]complex128, 1+round%e.Width())
				for k := range points {
					points[k] = complex((r.Float64()-0.2)/unit, (0.1+10*r.Float64())/unit)
				}
				if round == 3 {
					points[0] = 1e150i // out of the lanes' range
				}
				values, bounds := e.Tails(t.Context(), points)
				for k, s := range points {
					want, bound := e.Tail(t.Context(), s)
					require.LessOrEqual(t, cmplx.Abs(values[k]-want), bound)
					require.InDelta(t, bound, bounds[k], 1e-6*bound)
					alone, _ := e.Tails(t.Context(), points[k:k+1])
					assert.Equal(t, alone[0], values[k])
				}
			}
		}
	}
}

func TestLanesAreUsedInRange(t *testing.T) {
	if !hasLanes {
		t.Skip("the processor has no lanes")
	}
	var sums laneSums
	onOffEvaluator(t, 24, 1).sweep(&sums, []complex128{1i, 1e-3i, 1e200i, 2 + 1i})
	assert.Equal(t, [Lanes]bool{true, true, false, true},
		[Lanes]bool{sums.inRange[0] != 0, sums.inRange[1] != 0, sums.inRange[2] != 0, sums.inRange[3] != 0})
}
