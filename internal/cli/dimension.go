package cli

import (
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

// dimensionOf returns d if the model has units, and [units.Plain] if not.
func dimensionOf(u modelfile.Units, d units.Dimension) units.Dimension {
	if u.Seconds {
		return d
	}
	return units.Plain
}
