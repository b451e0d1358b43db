// Package modes solves the queue whose sources are Poisson or two-state MMPPs.
//
// Once states are scaled by √π, T(s) is symmetric and its eigenvalues are sums
// of those of single sources. So its roots are real, and each solves a scalar
// equation. The scaled empty-queue vector is orthogonal to the null vector at
// every root right of zero, and the roots left of zero are the tail's real
// poles. The matrix of null vectors is nearly orthogonal.
package modes

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/qtail/qtail/internal/system"
)

// model is the classes in the form that the route needs.
type model struct {
	given    []system.Class
	classes  []class
	phases   int
	sources  float64 // that have two states
	load     float64
	eta      float64 // 0 if there is no decay rate
	abscissa float64 // of the laws' transforms
	progress func(stage string, done, total int)
	spare    atomic.Pointer[branch]
}

// Solution is the empty-queue vector, divided by √π, on the phases that matter.
type Solution struct {
	*model
	grid   *grid
	roots  []root // right of zero; kept by a dense solution
	rootPi []float64
	scaled []float64
	bound  []float64 // on each entry's error; nil if only norm is known
	norm   float64   // bounds the Euclidean norm of the error, over all phases
}

// Problem is a model for which Applies is true and the load is below one.
type Problem struct {
	Classes  []system.Class
	Eta      float64 // the decay rate, or 0 if there is none
	Progress func(stage string, done, total int)
}

func (p Problem) model() *model {
	m := &model{
		given: p.Classes, classes: make([]class, len(p.Classes)), phases: 1, load: system.Load(p.Classes),
		eta: p.Eta, abscissa: math.Inf(1), progress: p.Progress,
	}
	for i, c := range p.Classes {
		m.classes[i] = newClass(c)
		m.phases *= m.classes[i].top + 1
		m.sources += float64(m.classes[i].top)
		m.abscissa = min(m.abscissa, c.Law.TailRate())
	}
	return m
}

// allRoots returns the root of every mode on one side.
func (m *model) allRoots(ctx context.Context, towards side) ([]root, error) {
	roots := make([]root, m.phases)
	for i := range roots {
		roots[i].mode = i
	}
	return roots, m.findRoots(ctx, roots, towards)
}

// vectorPrecision returns the relative error of the null vector's entries.
func (m *model) vectorPrecision(r root) float64 { return (1 + math.Sqrt(m.sources)/2) * r.precision }

// newSolution returns a solution with √π filled in, as the null vector at zero.
func (m *model) newSolution(g *grid) *Solution {
	s := &Solution{model: m, grid: g, rootPi: make([]float64, g.size)}
	b := m.newBranch()
	defer b.release()
	b.visit(root{})
	g.each(len(m.classes), func(at int, digits []int, _ float64) {
		s.rootPi[at] = 1
		for i, digit := range digits {
			s.rootPi[at] *= b.vectors[i][digit]
		}
	})
	return s
}
