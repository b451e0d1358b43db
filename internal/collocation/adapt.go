package collocation

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/linalg"
)

// maxRounds limits the solutions made for one band.
const maxRounds = 60

// task is the work of finding the tail of a view on one band, [from, to).
type task struct {
	*equation
	view         view
	from, to     float64
	tolerance    float64
	coarse, fine int // the terms on a panel in the two discretizations
	couplers     []*coupler
	heaviest     float64 // the largest weight that the view gives to a phase
	lookBack     float64 // how far left of x the view may read F pointwise
}

func (e *equation) newTask(view view, from, to, tolerance float64) *task {
	t := &task{equation: e, view: view, from: from, to: to, tolerance: tolerance, coarse: 12, fine: maxTerms}
	if tolerance > 5e-8 {
		t.coarse, t.fine = 10, 14
	}
	finest := to
	if from > 0 {
		finest = from
	}
	for i, law := range e.laws {
		t.couplers = append(t.couplers, newCoupler(newSurvival(law, e.unit, finest), t.fine))
		longest := slices.Max(append(breakpoints(law, e.unit), law.Moment(1)/e.unit))
		t.lookBack = max(t.lookBack, longest*float64(view.mostCopies(i)))
	}
	weights := make([]float64, e.N)
	for _, term := range view {
		linalg.Axpy(1, term.weights, weights)
	}
	t.heaviest = slices.Max(weights)
	return t
}

// trial is one discrete solution.
type trial struct {
	mesh      mesh
	operators []operator
	field     field
	tail      projection
}

// try solves on m with the given terms.
func (t *task) try(ctx context.Context, m mesh, terms int) (trial, error) {
	r := trial{mesh: m}
	for _, c := range t.couplers {
		op, err := c.operator(ctx, m, terms)
		if err != nil {
			return r, err
		}
		r.operators = append(r.operators, op)
	}
	return t.retry(ctx, r, 1)
}

// retry solves the equations of r with the arrival rates times factor.
func (t *task) retry(ctx context.Context, r trial, factor float64) (trial, error) {
	var err error
	r.field, err = t.solve(ctx, r.mesh, r.operators, factor)
	if errors.Is(err, linalg.ErrSingular) {
		err = fmt.Errorf("%w: the workload equation is singular in floating point", qtail.ErrUnsupported)
	}
	if err == nil {
		r.tail = t.project(t.view, r.field, r.operators)
	}
	return r, err
}

// run refines the mesh until the error estimate meets the tolerance, stops
// falling, or would cost too much.
func (t *task) run(ctx context.Context) (*solution, error) {
	m := t.firstMesh(t.to)
	spent, err := t.afford(m, 0)
	if err != nil {
		return nil, err
	}
	// Away from the band only the errors' moments count, and these are far smaller.
	inner, outer := t.tolerance/16, math.Sqrt(t.tolerance)/16
	var best *solution
	for round := 1; ; round++ {
		coarse, err := t.try(ctx, m, t.coarse)
		if err != nil {
			return nil, err
		}
		next, worst := t.refine(coarse, inner, outer)
		if len(next) > len(m) && round < maxRounds {
			if spent, err = t.afford(next, spent); err == nil {
				m = next
				continue
			}
		}
		if worst > unresolved {
			if best != nil {
				return best, nil
			}
			return nil, fmt.Errorf("%w: the workload equation is not resolved on the %d panels that %d phases allow",
				qtail.ErrTooLarge, m.panels(), t.N)
		}
		s, err := t.conclude(ctx, coarse)
		if err != nil {
			return nil, err
		}
		stalled := best != nil && !(s.truncation < best.truncation/2)
		if best == nil || s.truncation < best.truncation {
			best = s
		}
		if stalled || len(next) > len(m) || s.truncation <= max(t.tolerance-s.roundOff, s.roundOff/4) {
			return best, nil
		}
		for len(next) == len(m) && outer > epsilon {
			outer /= 16
			inner = max(min(inner/4, outer), 64*epsilon)
			next, _ = t.refine(coarse, inner, max(outer, inner))
		}
		if spent, err = t.afford(next, spent); err != nil || len(next) == len(m) {
			return best, nil //nolint:nilerr // The best estimate so far is the answer.
		}
		m = next
	}
}

// unresolved is the relative size of trailing terms above which a comparison of
// two degrees says nothing.
const unresolved = 0.02

// refine returns r's mesh with the panels cut whose relative error is above
// inner, on the band, or outer, elsewhere. It extends the mesh if F is not
// negligible at its end. worst is the largest error of F on any panel.
func (t *task) refine(r trial, inner, outer float64) (next mesh, worst float64) {
	m := r.mesh
	floor := t.underflow(m)
	_, least := r.tail.panel(m.find(t.to) - 1).ends()
	// An error in F right of the band reaches it through a substochastic matrix.
	scale := (math.Abs(least) + floor) / t.heaviest
	if t.heaviest == 0 {
		return m, 0
	}
	stages := append(t.batchStages(r.field, r.operators), r.tail.stages...)
	var cuts []float64
	for k := range m.panels() {
		relative, absolute := r.field.roughness(k, floor)
		excess := relative / outer
		switch {
		case m[k] >= t.to:
			relative = absolute / scale
			excess = relative / outer
		case m[k+1] > t.from-t.lookBack:
			excess = relative / inner
		}
		worst = max(worst, relative)
		if m[k] < t.to {
			for _, stage := range stages {
				excess = max(excess, roughness(stage.panel(k), 0, floor)*min(m.width(k), 1)/outer)
			}
			if m[k+1] > t.from {
				excess = max(excess, roughness(r.tail.panel(k), 0, floor)/inner)
			}
		}
		// A jump in the tail is blamed on the rougher side.
		for _, side := range []int{k - 1, k + 1} {
			at := max(k, side)
			if side >= 0 && at < m.panels() && m[at+1] > t.from && m[at] <= t.to &&
				r.tail.panel(k).trailing() >= r.tail.panel(side).trailing() {
				value, _ := r.tail.panel(at).ends()
				excess = max(excess, r.tail.jump(at)/(math.Abs(value)+floor)/(8*inner))
			}
		}
		if !(excess <= 1) {
			cuts = append(cuts, t.cuts(m[k], m[k+1], excess)...)
		}
	}
	next = m.with(cuts)
	if math.Abs(floats.Sum(r.field.edge(m.panels()))) > inner*scale {
		next = t.extend(next, t.to, min(t.farEnough(t.to), t.to+4*(m.end()-t.to)))
	}
	return next, worst
}

// underflow returns the size below which values on m have lost their digits.
func (t *task) underflow(m mesh) float64 { return 1e-298 * max(m.end(), 1) / (1 - t.Load) }

// roughness estimates the relative error of a decreasing function on a panel,
// given by how much it misses its neighbours.
func roughness(s series, mismatch, floor float64) float64 {
	left, right := s.ends()
	return (s.trailing() + mismatch + epsilon*math.Abs(left)) / (min(math.Abs(left), math.Abs(right)) + floor)
}

// roughness returns the largest relative error of a phase on panel k, and the
// sum of the phases' trailing terms.
func (f field) roughness(k int, floor float64) (relative, absolute float64) {
	s := make(series, f.terms)
	for phase, next := range f.edge(k + 1) {
		for i := range s {
			s[i] = f.coefficients[(k*f.terms+i)*f.phases+phase]
		}
		_, right := s.ends()
		relative, absolute = max(relative, roughness(s, math.Abs(right-next)/4, floor)), absolute+s.trailing()
	}
	return relative, absolute
}

// jump returns the jump of a curve at mesh point k. In a continuous function it
// shows a feature too close to that point to show in the trailing terms.
func (c curve) jump(k int) float64 {
	if k == 0 {
		return 0
	}
	_, before := c.panel(k - 1).ends()
	after, _ := c.panel(k).ends()
	return math.Abs(after - before)
}
