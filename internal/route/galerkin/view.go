package galerkin

import (
	"slices"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/num/linalg"
)

// term is a system.Term with its law as an index into the equation's.
type term struct {
	weights     []float64
	law, copies int
}

type view []term

// projection is the tail of a view on a mesh. With an atomic law the empty
// queue puts steps into it. These are kept apart, so that the rest is continuous.
type projection struct {
	curve
	empty  []float64 // for each term, the mass that its steps are to be multiplied by
	stages []curve   // intermediate results, which the mesh must resolve as well
}

// hasSteps reports whether the tail of a term is discontinuous.
func (e *equation) hasSteps(term term) bool {
	_, atomic := e.laws[term.law].(dist.Atomic)
	return atomic && term.copies > 0
}

// project adds up the terms of a view, each law's by Horner's rule.
func (e *equation) project(view view, f field, operators []operator) projection {
	zero := make([]float64, e.N)
	result := projection{curve: f.weighted(zero), empty: make([]float64, len(view))}
	for law, op := range operators {
		sum := f.weighted(zero)
		for copies := view.mostCopies(law); copies >= 0; copies-- {
			for t, term := range view {
				if term.copies != copies || term.law != law {
					continue
				}
				g := f.weighted(term.weights)
				g.before = linalg.Dot(term.weights, e.Pi)
				if e.hasSteps(term) {
					busy := linalg.Dot(term.weights, f.edge(0))
					g.before, result.empty[t] = busy, g.before-busy
				}
				sum.add(g)
			}
			if copies > 0 {
				sum = op.shift(sum)
			}
			if copies > 1 {
				result.stages = append(result.stages, curve{sum.before, sum.terms, slices.Clone(sum.coefficients)})
			}
		}
		result.add(sum)
	}
	return result
}

// mostCopies returns the most draws from a law that a term of the view adds.
func (v view) mostCopies(law int) int {
	most := 0
	for _, term := range v {
		if term.law == law {
			most = max(most, term.copies)
		}
	}
	return most
}

// batchStages returns the tail of the workload plus each part of a batch, since
// the operator of a batch passes through these.
func (e *equation) batchStages(f field, operators []operator) (stages []curve) {
	for law, op := range operators {
		g := f.weighted(slices.Repeat([]float64{1}, e.N))
		g.before = 1
		for range e.batches[law] - 1 {
			g = op.shift(g)
			stages = append(stages, g)
		}
	}
	return stages
}

// atZero splits P(X > 0) into the probability that the draws are positive and a
// view without draws.
func (e *equation) atZero() (positive float64, rest view) {
	weights := make([]float64, e.N)
	for _, term := range e.view {
		some := 0.0
		for range term.copies {
			some += (1 - some) * e.laws[term.law].Survival(0)
		}
		positive += some * linalg.Dot(term.weights, e.Pi)
		linalg.Axpy(1-some, term.weights, weights)
	}
	return positive, view{{weights: weights}}
}
