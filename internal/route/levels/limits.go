package levels

import (
	"fmt"

	"github.com/qtail/qtail"
)

const (
	// MaxPhases is the most phases of the superposed sources.
	MaxPhases = 500
	// MaxCapacity is the largest finite buffer.
	MaxCapacity = 100_000_000

	maxWork   = 2e13    // floating-point operations of one stage: some minutes
	maxFloats = 1 << 27 // held at once: 1 GiB

	// smallest is the probability below which values count as zero.
	smallest = 1e-300
	// negligible is the relative size at which a series is cut off.
	negligible = 1e-18
)

// afford refuses a stage that would pass the limits.
func afford(stage string, work, floats float64) error {
	switch {
	case floats > maxFloats:
		return fmt.Errorf("%w: %s would take %.3g GiB of memory; the limit is 1", qtail.ErrTooLarge, stage, floats/maxFloats)
	case work > maxWork:
		return fmt.Errorf("%w: %s would take about %.1g operations; the limit is %g", qtail.ErrTooLarge, stage, work, maxWork)
	}
	return nil
}
