package galerkin

import (
	"cmp"
	"math"
	"slices"
)

// mesh is the increasing ends of the panels, from zero. Most widths are powers
// of two, so that pairs of panels repeat.
type mesh []float64

func (m mesh) panels() int         { return len(m) - 1 }
func (m mesh) width(k int) float64 { return m[k+1] - m[k] }
func (m mesh) end() float64        { return m[len(m)-1] }

// find returns the panel that holds x, which is below the end.
func (m mesh) find(x float64) int {
	k, found := slices.BinarySearch(m, x)
	if found {
		return k
	}
	return k - 1
}

// with returns the mesh with more points.
func (m mesh) with(points []float64) mesh {
	all := slices.Concat(m, points)
	slices.Sort(all)
	return slices.Compact(all)
}

// decayPerPanel is about the most by which log F may fall across a panel.
const decayPerPanel = 6

// fewKinks is the most kinks that a first mesh is given; refinement finds the rest.
const fewKinks = 10

// firstMesh guesses a mesh for a band that ends at top, a power of two or a
// multiple of the widest panel. It has more than maxPanels panels only if any
// adequate mesh has.
func (e *equation) firstMesh(top float64) mesh {
	widest := math.Inf(1)
	if e.eta > 0 {
		widest = powerBelow(decayPerPanel / e.eta)
	}
	m := mesh{0, min(powerBelow(e.shortest), widest)}
	if top < m.end() {
		m = m.with([]float64{top})
	}
	for m.end() < top && m.panels() <= maxPanels {
		m = append(m, min(m.end()+min(m.end(), widest), top))
	}
	m = e.extend(m, top, min(top+4*widest, e.farEnough(top)))
	// A point of the grid gives way to a kink close by.
	kinks := strongest(kinksWithin(e.kinks, 0, min(m.end(), 2*top+2)), fewKinks)
	grid := mesh{0}
	for k := 1; k < len(m); k++ {
		near := func(at float64) bool { return math.Abs(at-m[k]) < m.width(k-1)/4 }
		if m[k] == top || k == m.panels() || !slices.ContainsFunc(kinks, near) {
			grid = append(grid, m[k])
		}
	}
	return grid.with(slices.DeleteFunc(kinks, func(at float64) bool { return math.Abs(at-top) <= samePoint*top }))
}

// farEnough returns an end for the mesh from which an error in the direction of
// F does not reach top.
func (e *equation) farEnough(top float64) float64 { return 2*top + mixingTimes*e.mixing }

// mixingTimes damp an error by exp(−32), about the round-off in a solution.
const mixingTimes = 32

// extend appends panels of growing width, up to end or beyond.
func (e *equation) extend(m mesh, top, end float64) mesh {
	width := powerBelow(max(m.width(m.panels()-1), m.end()-top))
	for m.end() < end && m.panels() <= maxPanels {
		if m.end() > top {
			width *= 2
		}
		m = append(m, m.end()+width)
	}
	return m
}

// cuts returns where to cut a panel whose error is excess times too large.
func (e *equation) cuts(from, to, excess float64) []float64 {
	const inside, maxCuts, fall = 0.75, 8, 30 // choices, which affect only how soon the mesh is fine enough
	width := to - from
	if width < narrowest/16*to {
		return nil
	}
	if inside := kinksWithin(e.kinks, from, to); len(inside) > 0 {
		middle := from + width/2
		best := slices.MinFunc(inside, func(a, b kink) int {
			return cmp.Or(cmp.Compare(a.order, b.order), cmp.Compare(math.Abs(a.at-middle), math.Abs(b.at-middle)))
		})
		return []float64{best.at}
	}
	if from == 0 {
		// The error of a singular start falls by about thirty with each quartering.
		var cuts []float64
		for at := powerBelow(to * inside); len(cuts) == 0 || excess > 1 && len(cuts) < maxCuts; at, excess = at/4, excess/fall {
			cuts = append(cuts, at)
		}
		return cuts
	}
	if to > 8*from {
		return []float64{powerBelow(math.Sqrt(from) * math.Sqrt(to))}
	}
	return []float64{from + powerBelow(width*0.7)}
}

// longer returns the mesh with one more panel, which doubles its length.
func (m mesh) longer() mesh { return append(slices.Clone(m), 2*m.end()) }
