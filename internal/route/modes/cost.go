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

// TwoState reports whether every source is Poisson or a two-state MMPP. The
// smallest entries of the null vectors then keep their relative accuracy.
func TwoState(classes []system.Class) bool { return Applies(classes) }
