package priority

import (
	"math"
	"slices"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/num/roundoff"
	"github.com/qtail/qtail/internal/system"
)

// corners returns the positive times at which a law's survival function is not
// smooth, and whether it jumps at any of them.
func corners(law dist.Law) (times []float64, jumps bool) {
	const least = 1e-12 // far above what a density adds over one rounding of the time
	switch law := law.(type) {
	case dist.Atomic:
		times, _ = law.Atoms()
	case dist.Piecewise:
		times = law.Breakpoints()
	}
	times = slices.DeleteFunc(slices.Clone(times), func(t float64) bool { return !(t > 0) })
	return times, slices.ContainsFunc(times, func(t float64) bool { return law.Survival(math.Nextafter(t, 0))-law.Survival(t) > least })
}

// cornersOf is corners for all the classes' laws.
func cornersOf(classes []system.Class) (times []float64, jumps bool) {
	for _, c := range classes {
		more, jump := corners(c.Law)
		times, jumps = append(times, more...), jumps || jump
	}
	return times, jumps
}

// hasCorners reports whether a law that the level feels has any.
func (l *level) hasCorners() bool {
	times, _ := cornersOf(l.classes[:l.end])
	return len(times) > 0
}

// onLattice is the relative distance within which a time counts as a point of a
// lattice. It covers the roundings of a size that is turned into a time.
const onLattice = 8 * roundoff.Unit

// spacing returns the greatest time of which all the given ones are multiples, or
// zero if the longest would be over a million times that.
func spacing(times []float64) float64 {
	const finest = 1e6 // parts of a size; a choice
	longest, parts := slices.Max(times), 1.0
	for _, t := range times {
		for step := parts; ; parts += step {
			if parts > finest {
				return 0
			}
			if multiple := t / longest * parts; math.Abs(multiple-math.Round(multiple)) <= onLattice*multiple {
				break
			}
		}
	}
	return longest / parts
}
