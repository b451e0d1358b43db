package modes

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/qtail/qtail/internal/num/roundoff"
	"github.com/qtail/qtail/internal/run/parallel"
	"github.com/qtail/qtail/internal/system"
)

// poleCut is the overlap with √π below which, in an iterative solution, a pole's
// residue is bounded and not computed.
const poleCut = 1e-26

// Poles is the real poles of the workload's transform, slowest first.
type Poles struct {
	*Solution
	poles []pole
}

// A pole is a root left of zero with the product of its null vector and the
// solution. That has an error of at most bound, plus the solution's norm.
type pole struct {
	root
	overlap, bound float64
}

// Poles finds the real poles. The model must have a decay rate.
func (s *Solution) Poles(ctx context.Context) (*Poles, error) {
	p, err := s.findPoles(ctx)
	switch {
	case err != nil:
		return nil, err
	case s.bound == nil:
		return p, p.overlapIterative(ctx)
	default:
		return p, p.overlapDense(ctx)
	}
}

func (s *Solution) findPoles(ctx context.Context) (*Poles, error) {
	s.progress("roots", 0, 1)
	roots, err := s.allRoots(ctx, left)
	if err != nil {
		return nil, err
	}
	roots = slices.DeleteFunc(roots, func(r root) bool { return math.IsNaN(r.s) })
	slices.SortFunc(roots[1:], func(a, b root) int { return cmp.Or(cmp.Compare(b.s, a.s), a.mode-b.mode) })
	p := &Poles{Solution: s, poles: make([]pole, len(roots))}
	for i, r := range roots {
		p.poles[i].root = r
	}
	return p, nil
}

// each calls visit for every pole, in runs on all cores if there is enough work.
func (p *Poles) each(ctx context.Context, nanoseconds int, visit func(b *branch, i int)) error {
	const run = 16
	branches := p.newBranches(parallel.WorkersFor(nanoseconds * len(p.poles)))
	defer branches[0].release()
	return parallel.Limit(ctx, len(branches), (len(p.poles)+run-1)/run, func(worker, index int) {
		for i := index * run; i < min((index+1)*run, len(p.poles)); i++ {
			visit(branches[worker], i)
		}
	})
}

func (p *Poles) overlapDense(ctx context.Context) error {
	return p.each(ctx, 8*p.phases, func(b *branch, i int) {
		if b.factors == nil {
			b.factors = make([]float64, p.phases)
		}
		one := &p.poles[i]
		b.visit(one.root)
		p.grid.axes[2].factor(b.factors, b, tiniest)
		var overlap, size, inherited float64
		for j, u := range b.factors {
			term := u * p.scaled[j]
			overlap, size, inherited = overlap+term, size+math.Abs(term), inherited+math.Abs(u)*p.bound[j]
		}
		precision := 2*roundoff.Unit + p.vectorPrecision(one.root)*b.sharpness(one.s)
		one.overlap, one.bound = overlap, inherited+size*precision+tiniest*float64(p.phases)
	})
}

func (p *Poles) overlapIterative(ctx context.Context) error {
	err := p.each(ctx, 200*len(p.classes), func(b *branch, i int) {
		if b.logOverlap(p.poles[i].root) < math.Log(poleCut) {
			p.poles[i].bound = 1 // both vectors have at most unit length
		}
	})
	if err != nil {
		return err
	}
	var kept []root
	for _, one := range p.poles {
		if one.bound == 0 {
			kept = append(kept, one.root)
		}
	}
	overlaps, err := p.overlaps(ctx, "poles", kept)
	for i := range p.poles {
		if p.poles[i].bound == 0 {
			p.poles[i].overlap, overlaps = overlaps[0], overlaps[1:]
		}
	}
	return err
}

// logOverlap returns the logarithm of |u·√π| for the root's null vector.
func (b *branch) logOverlap(r root) (log float64) {
	b.choose(r.mode)
	b.at(r.s)
	for c := range b.classes {
		log += b.classes[c].overlap(&b.spectra[c], b.digits[c]).log
	}
	return log
}

// sharpness returns how many times a relative change in s is magnified in the
// losses at the branch's point, and at least one.
func (b *branch) sharpness(s float64) float64 {
	sharpness := 1.0
	for i := range b.spectra {
		sp := &b.spectra[i]
		sharpness = max(sharpness, math.Abs(s*(sp.lossSlope[0]+sp.lossSlope[1])/(sp.loss[0]+sp.loss[1])))
	}
	return sharpness
}

// Expansion returns the part of P(X > x) that the real poles give. The residue
// at a pole with null vector u is −(y·u)(u·w)/(u·T′·u). Terms below the
// negligible share of the sum go into its error.
func (p *Poles) Expansion(ctx context.Context, of system.Measure, negligible float64) (*Expansion, error) {
	total := 0.0
	for i := range p.given {
		if of.Covers(i) {
			total += float64(p.given[i].Count) * p.given[i].Source.Rate()
		}
	}
	terms := make([]term, len(p.poles))
	err := p.each(ctx, 200*len(p.classes), func(b *branch, i int) {
		one, t := &p.poles[i], &terms[i]
		b.choose(one.mode)
		_, slope, _ := b.at(one.s)
		t.rate, t.ratePrecision = -one.s, one.precision
		log, logSize, sign, weight, weightSize := 0.0, 0.0, 1.0, 0.0, 0.0
		for index := range b.classes {
			c, sp, k := &b.classes[index], &b.spectra[index], b.digits[index]
			o := c.overlap(sp, k)
			log, logSize, sign = log+o.log, logSize+min(math.Abs(o.log), 1e3)+c.logChoose[k], sign*o.sign
			customers := c.mix(sp, k, &c.rate)
			t.customers, t.load = t.customers+customers, t.load+customers*c.law.Moment(1)
			if of.Covers(index) {
				first, second := c.weights(of.Kind, sp.h)
				first, second = o.first*first/total, o.second*second/total
				weight, weightSize = weight+first+second, weightSize+math.Abs(first)+math.Abs(second)
			}
		}
		if of.Kind == system.Workload {
			weight, weightSize = 1, 1
		}
		scale := math.Exp(log) / math.Abs(slope)
		precision := 2*roundoff.Unit*(p.sources+logSize) +
			(4+p.sources)*one.precision*b.sharpness(one.s) + 8*roundoff.Unit/math.Abs(slope)
		t.residue = one.overlap * sign * weight * scale
		t.bound = (one.bound + precision*math.Abs(one.overlap)) * weightSize * scale
		t.shared = sharedGain * p.norm * math.Abs(weight) * scale
	})
	return newExpansion(terms, negligible), err
}

// weights returns, for each state, the rate of customers, each times the
// transform h of the work that its measure adds to the workload found.
func (c *class) weights(kind system.Kind, h float64) (first, second float64) {
	power, sum := 1.0, 0.0
	if kind == system.Sojourn {
		power = h
	}
	for b := range c.batches {
		power, sum = power*h, sum+power
		first, second = first+c.batches[b][0]*sum, second+c.batches[b][1]*sum
	}
	return first, second
}
