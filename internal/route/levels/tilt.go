package levels

import (
	"math"
	"slices"

	"github.com/qtail/qtail/internal/system"
)

// tilt is the geometric decay of the number in the system: far out, level n has
// probabilities in proportion to left·z^−n. It tells which arrivals matter to a
// rare overflow. Without such a decay, z is 1 and left is the stationary law.
type tilt struct {
	logZ              float64
	logLeft, logRight []float64
	pi                []float64
}

func newTilt(sys *system.System) tilt {
	t := tilt{pi: sys.Pi}
	if !sys.Whole() {
		t.logLeft, t.logRight = sys.LogPi, make([]float64, sys.N)
		return t
	}
	if eta, err := system.DecayRate(sys.Classes); err == nil {
		if logZ := system.LevelDecay(sys.Classes, eta); logZ > 0 {
			t.logZ = logZ
		}
	}
	t.logLeft, t.logRight = sys.CountPerron(t.logZ)
	return t
}

// underflowDepth is an exponent past the end of float64, with room for the constant
// before a geometric tail.
const underflowDepth = 760

// underflows reports whether level n and those above it are too rare for float64.
// By Lundberg's inequality their probability is at most z^−n times the spread of
// the right Perron vector.
func (t tilt) underflows(n int) bool {
	return float64(n)*t.logZ > underflowDepth+slices.Max(t.logRight)-slices.Min(t.logRight)
}

// roughConstant returns a guess, meant to be low, at the loss over z^−capacity.
func (t tilt) roughConstant() float64 {
	const low = 1e-3 // a choice, which affects only the first cap that is tried
	sum := 0.0
	for i, share := range t.pi {
		sum += math.Exp(math.Log(share) + t.logRight[i])
	}
	return low * min(sum, 1)
}

// mass returns left·a·right·z^(k−1) for a block a of k arrivals. Over all the
// blocks of a service it sums to one.
func (t tilt) mass(a strip, k int) (sum float64) {
	shift := float64(k-1) * t.logZ
	for i := range a.m {
		for j, p := range a.row(i) {
			if exponent := t.logLeft[i] + t.logRight[j] + shift; exponent < 700 {
				sum += p * math.Exp(exponent)
			} else {
				sum += math.Exp(math.Log(p) + exponent)
			}
		}
	}
	return sum
}

// weight returns the importance of the overflow at k: its tilted mass, or its
// plain probability and excess if they are larger.
func (t tilt) weight(o overflow, k int) float64 {
	plain := 0.0
	for i, share := range t.pi {
		plain += share * (o.plain().rowSum(i) + o.excess().rowSum(i))
	}
	return max(t.mass(o.plain(), k), math.Exp(math.Log(plain)+float64(k-1)*t.logZ))
}

// covered reports whether the blocks of a service hold all its tilted mass. They
// do not if a rare, very long service sets the decay.
func (t tilt) covered(a counts) bool {
	const slack = 1e-9 // a margin over the rounding of the Perron vectors
	sum := 0.0
	for k := range a.below.blocks {
		sum += t.mass(a.at(k), k)
	}
	return t.logZ == 0 || sum > 1-slack
}
