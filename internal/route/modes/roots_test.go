package modes

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEigenvaluesChangeSignAtTheirRoots(t *testing.T) {
	for _, p := range []Problem{problem(0.3, 24), problem(0.9999, 300), problem(0.01, 9, 14), problem(0.8, 5, 6, 7)} {
		m := p.model()
		b := m.newBranch()
		for _, towards := range []side{right, left} {
			for _, r := range valid(m.allRoots(t.Context(), towards))[1:] {
				if math.IsNaN(r.s) {
					continue
				}
				b.choose(r.mode)
				nearer, _, _ := b.at(r.s * (1 - 4*r.precision))
				farther, _, _ := b.at(r.s * (1 + 4*r.precision))
				require.True(t, nearer < 0 && farther > 0, "%+v: %g and %g", r, nearer, farther)
			}
		}
	}
}

func TestMissForeseesTheErrorOfANewtonStep(t *testing.T) {
	for _, slopeFactor := range []float64{1, 1 + 1e-4, 1 - 1e-2} {
		at := func(x float64) tangent { return tangent{x, math.Expm1(x), slopeFactor * math.Exp(x)} }
		here := at(1e-6)
		actual := math.Abs(here.x - here.value/here.slope)
		require.InDelta(t, 1, here.miss(at(1e-3))/actual, 0.2, "slopes times %g", slopeFactor)
	}
}

func TestRootsDoNotDependOnEarlierUseOfTheScratchSpace(t *testing.T) {
	m := problem(0.5, 40).model()
	fresh := valid(m.allRoots(t.Context(), right))
	valid(m.allRoots(t.Context(), left))
	require.Equal(t, fresh, valid(m.allRoots(t.Context(), right)))
}
