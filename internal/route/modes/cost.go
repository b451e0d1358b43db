package modes

import (
	"math"

	"github.com/qtail/qtail/internal/system"
)

// MaxPhases is the most phases that the route takes.
const MaxPhases = 5_000_000

// Cost estimates the seconds that one core takes to solve the classes and give
// a few tails and moments. It is +Inf if the route cannot take them.
func Cost(classes []system.Class) float64 {
	phases := system.Phases(classes)
	if !Applies(classes) || phases > MaxPhases {
		return math.Inf(1)
	}
	// Fitted to one to three classes of on-off sources, from 100 to a million phases.
	return 1e-4 + 5e-6*math.Pow(phases, 1.18)
}

// The costs below are in nanoseconds on one core.

// multiplyCost is that of one multiplication in a matrix product, measured with AVX2.
const multiplyCost = 0.06

// rotationsCost returns that of applying a turn to one vector of K sources with
// the given states and phases: each rotation moves every entry to and fro, and
// multiplies it by a line of about 2K/states.
func rotationsCost(states, count int, phases float64, skewed bool) float64 {
	rotations := float64(states * (states - 1) / 2)
	if skewed {
		rotations *= 2
	}
	return rotations * phases * (4 + multiplyCost*float64(2*count)/float64(states))
}

// rotationCost returns that of the groups' part of one null vector, whose first
// rotations meet few entries.
func (m *model) rotationCost() (cost int) {
	for i := range m.classes {
		if g := m.classes[i].group; g != nil {
			cost += int(0.7 * rotationsCost(g.states, g.count, float64(g.size), g.skewed))
		}
	}
	return cost
}

// modeCost returns that of one null vector and its product with the solution.
func (s *Solution) modeCost() float64 {
	return float64(s.rotationCost()+4*s.grid.width) + s.storedCost()
}

// storedCost returns that of the product of the solution with one mode whose
// factors are in memory.
func (s *Solution) storedCost() float64 {
	return multiplyCost*float64(s.grid.size) + 0.5*float64(s.grid.width)
}

// panelBudget returns what a product with U may cost by interpolation, if that
// is to be chosen over storing the factors of each mode.
func (s *Solution) panelBudget(modes int) float64 {
	const (
		products    = 60  // with U or Uᵀ, in a typical solution
		easyFactors = 4e7 // 320 MB; past that, time is traded for memory
	)
	budget := float64(modes) * (s.modeCost()/products + s.storedCost())
	if factors := float64(modes) * float64(s.grid.width); factors > maxFactors {
		return max(budget, maxProduct/products)
	} else if factors > easyFactors {
		return budget * factors / easyFactors
	}
	return budget
}
