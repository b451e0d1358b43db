package main

import (
	"fmt"
	"io"
	"math"
)

// group counts the points that were answered in one way.
type group struct {
	points, checked int
	sharp           int     // checked by an estimate of six digits or better
	worstRatio      float64 // of the difference to the summed estimates
}

// tally is the summary of an audit.
type tally struct {
	models                         int
	transform, collocated          group
	understated, refused, failures int
	smallest                       float64 // of the tails that were answered and checked
}

// add counts a point, and names what is wrong with it, if anything.
func (t *tally) add(p point) (finding string) {
	g := &t.transform
	if p.collocated {
		g = &t.collocated
	}
	g.points++
	if p.refused {
		t.refused++
		finding = "REFUSED"
	}
	if !p.checked {
		if !p.collocated && !p.refused {
			finding = "UNCHECKED"
		}
		return finding
	}
	g.checked++
	if p.check.Error <= 1e-6*math.Abs(p.check.Value) {
		g.sharp++
	}
	if !p.refused && (t.smallest == 0 || p.answer.Value < t.smallest) {
		t.smallest = p.answer.Value
	}
	if g.worstRatio = max(g.worstRatio, p.ratio()); !(p.ratio() <= 1) {
		t.understated++
		finding = "UNDERSTATED"
	}
	return finding
}

func (t *tally) write(out io.Writer) {
	fmt.Fprintf(out, "%d models, %d points; the smallest tail checked is %.2g\n",
		t.models, t.transform.points+t.collocated.points, t.smallest)
	line := func(name string, g group) {
		fmt.Fprintf(out, "%s: %d points, %d checked, %d of them to six digits; worst difference / summed estimates %.2g\n",
			name, g.points, g.checked, g.sharp, g.worstRatio)
	}
	line("by a transform route, against collocation", t.transform)
	line("by collocation, against a transform route at a looser tolerance", t.collocated)
	fmt.Fprintf(out, "understated %d, refused %d, failed %d\n", t.understated, t.refused, t.failures)
}
