package modes

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/transform"
)

func TestWindowIsPartOfTheVector(t *testing.T) {
	const top = 6000
	w, random := newWigner(top), rand.New(rand.NewPCG(1, 2))
	w.depth = iterativeDepth
	whole, part := make([]float64, top+1), make([]float64, top+1)
	for range 1000 {
		square := math.Pow(random.Float64(), 3)
		sp := &spectrum{cosSquare: square, sinSquare: 1 - square}
		if random.IntN(2) == 0 {
			sp.cosSquare, sp.sinSquare = sp.sinSquare, sp.cosSquare
		}
		k, low := random.IntN(top+1), random.IntN(top-800)
		w.vector(whole, sp, k)
		w.window(part, sp, k, low, low+800)
		want, got := whole[low:low+801], part[low:low+801]
		if floats.Norm(want, 2) < 1e-20 {
			require.Less(t, floats.Norm(got, 2), 2e-20)
			continue
		}
		factor := floats.Dot(got, want) / floats.Dot(want, want)
		require.InDelta(t, 1, math.Abs(factor), 0.02)
		floats.Scale(1/factor, got)
		require.Less(t, floats.Distance(want, got, 2), 1e-11)
	}
}

// The residual of conjugate gradients rises at first, for longer than a model of
// a few hundred sources would be waited for.
func TestThousandsOfSourcesNearLoadOneAreSolved(t *testing.T) {
	if testing.Short() {
		t.Skip("takes half a second")
	}
	require.Less(t, valid(alone(0.989, onOff(3e-4), 9000).SolveIterative(t.Context(), 1e-12)).norm, 1e-11)
}

func TestCosinesGiveTheSolutionOfThePhases(t *testing.T) {
	ctx, p := t.Context(), mixture(0.99, []*arrival.Process{onOff(0.3)}, 1200)
	small := mixture(0.005, []*arrival.Process{onOff(1e-3)}, 1).Classes
	p.Classes = append(p.Classes, small...)
	sys, got := valid(system.Build(p.Classes)), valid(p.SolveIterative(ctx, 1e-12))
	cosines := got.newSmooth(1e-12)
	require.NotNil(t, cosines)
	residual, _, err := cosines.solve(ctx, got.roots, 1e-12)
	require.NoError(t, err)
	require.Less(t, floats.Norm(residual[1:], 2), 1e-12)

	want := got.newSolution(got.grid)
	require.NoError(t, want.leastSquares(ctx, got.roots, 1e-14))
	require.Less(t, floats.Distance(want.scaled, got.scaled, 2), got.norm)
	require.InDelta(t, 1-sys.Load, floats.Sum(got.Empty(sys).Y), got.norm)
}

func TestBandedReductionKeepsItsBound(t *testing.T) {
	ctx, of := t.Context(), system.Measure{Kind: system.Waiting, Class: system.AllClasses}
	for _, p := range []Problem{problem(0.9, 300), problem(0.5, 2, 120)} {
		solution, full := valid(p.SolveDense(ctx)), valid(system.Build(p.Classes))
		reduced, empty := solution.Reduced(1e-14, true)
		require.Less(t, reduced.N, full.N*2/3)
		require.Equal(t, full.Bandwidth, reduced.Bandwidth)
		whole := transform.New(transform.NewOperator(full), solution.Empty(full), of.View(full)).Evaluator()
		part := transform.New(transform.NewOperator(reduced), empty, of.View(reduced)).Evaluator()
		for _, s := range []complex128{2 + 30i, 0.01 + 0.005i, complex(-p.Eta/2, 0), -0.1 + 0.02i, -0.4 + 0.1i} {
			want, bound := whole.Tail(ctx, s)
			got, other := part.Tail(ctx, s)
			require.Less(t, cmplx.Abs(got-want), bound+other, s)
			require.True(t, real(s) < 0 || other < 1e-8, s)
		}
	}
}

func TestWindowsGiveThePolesWithinTheirDoubt(t *testing.T) {
	ctx := t.Context()
	p := valid(valid(alone(0.995, valid(arrival.OnOff(100, 200, 1)), 3000).SolveIterative(ctx, 1e-12)).findPoles(ctx))
	var roots []root
	for i := 0; i < len(p.poles); i += 5 {
		roots = append(roots, p.poles[i].root)
	}
	got, doubts, err := p.newWide().overlaps(ctx, "", roots)
	require.NoError(t, err)
	b := p.newBranch()
	for k, want := range valid(p.overlaps(ctx, "", roots)) {
		require.InDelta(t, want, got[k], doubts[k]+p.norm/10, k)
		require.Less(t, doubts[k]*math.Exp(b.logOverlap(roots[k])), p.norm)
	}
}
