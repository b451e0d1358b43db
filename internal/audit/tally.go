package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
)

// group counts the points that were answered and checked by the same routes.
type group struct {
	points int
	sharp  int   // checked by an estimate of six digits or better
	worst  point // has the largest ratio
}

func (g *group) add(p point) {
	g.points++
	if p.check.Error <= 1e-6*math.Abs(p.check.Value) {
		g.sharp++
	}
	if p.ratio() > g.worst.ratio() {
		g.worst = p
	}
}

func (g *group) write(out io.Writer, name string) {
	fmt.Fprintf(out, "%s: %d points, %d checked to six digits; worst difference / summed estimates %.3g\n",
		name, g.points, g.sharp, g.worst.ratio())
	if g.worst.ratio() > 0 {
		fmt.Fprintf(out, "\t%v\n", g.worst)
	}
}

// tally is the summary of an audit.
type tally struct {
	models, points                            int
	transform, lastResort, dependent          group
	understated, refused, unchecked, failures int
	smallest                                  float64 // of the tails that were checked independently
}

// add counts a point, and names what is wrong with it, if anything.
func (t *tally) add(p point) (finding string) {
	t.points++
	if p.refused {
		t.refused++
		finding = "REFUSED"
	}
	switch {
	case p.checker == "":
		t.unchecked++
		return cmp.Or(finding, "UNCHECKED")
	case p.checker == byTransform:
		t.lastResort.add(p)
	case p.lastResort:
		t.dependent.add(p)
	default:
		t.transform.add(p)
		if !p.refused && (t.smallest == 0 || p.answer.Value < t.smallest) {
			t.smallest = p.answer.Value
		}
	}
	if !(p.ratio() <= 1) {
		t.understated++
		return "UNDERSTATED"
	}
	return finding
}

func (t *tally) write(out io.Writer) {
	fmt.Fprintf(out, "%d models, %d points; the smallest tail checked independently is %.2g\n", t.models, t.points, t.smallest)
	t.transform.write(out, "transform routes against the Galerkin route")
	t.lastResort.write(out, "the Galerkin route against a transform route at a looser tolerance")
	t.dependent.write(out, "the Galerkin route against itself at a tighter tolerance (not independent)")
	fmt.Fprintf(out, "understated %d, refused %d, unchecked %d, failed %d\n", t.understated, t.refused, t.unchecked, t.failures)
}
