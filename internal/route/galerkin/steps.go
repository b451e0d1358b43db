package galerkin

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

// maxSums limits the sums of atoms formed for one more draw.
const maxSums = 1 << 21

// atom is a value that a sum of draws can take.
type atom struct {
	at, mass float64
	blur     float64 // how far rounding may have moved it
}

// steps is the law of a sum of draws from an atomic law, in increasing order.
// What lies beyond the times of interest is one atom at infinity.
type steps []atom

// plus returns the law of the sum with one more draw, exact up to limit.
func (s steps) plus(law dist.Atomic, unit, limit float64) (steps, error) {
	values, probabilities := law.Atoms()
	if len(s)*len(values) > maxSums {
		return nil, fmt.Errorf("%w: the work in a batch takes more than %d values", qtail.ErrTooLarge, maxSums)
	}
	var sums steps
	beyond := atom{at: math.Inf(1)}
	for _, a := range s {
		for i, value := range values {
			value /= unit
			sum, mass := a.at+value, a.mass*probabilities[i]
			if sum > limit {
				beyond.mass += mass
				continue
			}
			lost := min(a.at, value) - (sum - max(a.at, value))
			sums = append(sums, atom{sum, mass, a.blur + math.Abs(lost)})
		}
	}
	slices.SortFunc(sums, func(a, b atom) int { return cmp.Compare(a.at, b.at) })
	merged := sums[:0]
	for _, a := range sums {
		if len(merged) == 0 || a.at-merged[len(merged)-1].at > samePoint*a.at {
			merged = append(merged, a)
			continue
		}
		last := &merged[len(merged)-1]
		last.mass, last.blur = last.mass+a.mass, max(last.blur, a.blur+(a.at-last.at))
	}
	return append(merged, beyond), nil
}

// above returns the probability that the sum exceeds x. The error covers the
// atoms that rounding may have put on the wrong side.
func (s steps) above(x float64) (p qtail.Estimate) {
	for _, a := range slices.Backward(s) {
		if a.at > x {
			p.Value += a.mass
		}
		if a.blur > 0 && math.Abs(a.at-x) <= a.blur {
			p.Error += a.mass
		}
	}
	return p
}
