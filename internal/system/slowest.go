package system

import (
	"math"

	"github.com/qtail/qtail/arrival"
)

// SlowestRate returns the slowest rate that the classes' phases cannot do without, or
// +Inf if they have one phase. It is the greatest r for which all of a source's phases
// reach its likeliest by rates of r or more. So a side path of negligible rate does
// not count, nor does the way into a phase that is all but dead.
func SlowestRate(classes []Class) float64 {
	slowest := math.Inf(1)
	for _, c := range classes {
		slowest = min(slowest, bottleneck(c.Source))
	}
	return slowest
}

// bottleneck grows the tree of widest paths into the likeliest phase, as in Prim's
// algorithm, and returns its narrowest link.
func bottleneck(p *arrival.Process) float64 {
	pi := p.Stationary()
	widest, joined := make([]float64, len(pi)), make([]bool, len(pi))
	next, narrowest := 0, math.Inf(1)
	for i, share := range pi {
		if share > pi[next] {
			next = i
		}
	}
	for range len(pi) - 1 {
		newest := next
		joined[newest], next = true, -1
		for i := range pi {
			if joined[i] {
				continue
			}
			if widest[i] = max(widest[i], moveRate(p, i, newest)); next < 0 || widest[i] > widest[next] {
				next = i
			}
		}
		narrowest = min(narrowest, widest[next])
	}
	return narrowest
}
