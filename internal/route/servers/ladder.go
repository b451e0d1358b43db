package servers

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/linalg"
	"github.com/qtail/qtail/internal/num/roundoff"
)

// ladder is the Wiener–Hopf factorization of the random walk whose step is the
// arrivals in a service time less the number of servers c:
//
//	z^c − A(z) = (I − Q(z))·(z^c − G(z)).
//
// G holds the law of the first state below the start, and Q that of the first at
// or above it. Dividing A by z^c − G leaves the quotient Q and a remainder, which
// is the next G (Grassmann and Jain, 1989).
type ladder struct {
	rises polynomial // R[k] = Q[k]·(I − Q[0])⁻¹, for k from 1
	// residual is how far the walk that has this factorization is from the true one.
	residual float64
	// steps is the longest mean time of a descent, in service times.
	steps float64
}

// division is one step of the iteration for G.
type division struct {
	quotient polynomial
	stay     matrix     // (I − Q[0])⁻¹
	next     polynomial // G
}

func divide(ctx context.Context, a, g, space polynomial) division {
	c := g.terms()
	clear(space.data)
	space.set(a.matrix)
	space.reduce(ctx, g, c+1)
	remainder, stay := space.slice(0, c), space.at(c).clone()
	stay.invert(ctx, remainder.rowSums())
	return division{space.slice(c, space.terms()), stay, polynomial{stay.times(ctx, remainder.matrix), g.width}}
}

// descentSteps returns the largest entry of (I − Q(1))⁻¹·1.
func (d division) descentSteps() float64 {
	a, steps := d.quotient.sum(), ones(d.stay.rows)
	a.scale(-1)
	a.addDiagonal(1)
	var lu linalg.LU
	if lu.Factor(a.rows, a.data) != nil {
		return math.Inf(1)
	}
	if lu.Solve(steps); !(floats.Min(steps) > 0) {
		return math.Inf(1)
	}
	return floats.Max(steps)
}

// misfit returns the weight of each pair of phases in a residual, and its size.
// An entry of G(1) is wanted relative to itself, unless the phase that it leads to
// is reached more often by other ways.
func misfit(g, next polynomial, pi []float64) (weights matrix, size float64) {
	weights = next.sum()
	changes := make([]float64, len(pi))
	for i := range weights.rows {
		clear(changes)
		from, to := g.row(i), next.row(i)
		for k := 0; k < len(from); k += len(pi) {
			for j := range changes {
				changes[j] += math.Abs(to[k+j] - from[k+j])
			}
		}
		for j, p := range weights.row(i) {
			weights.row(i)[j] = 1 / max(p, pi[j], underflow)
			size = max(size, changes[j]*weights.row(i)[j])
		}
	}
	return weights, size
}

const (
	// patience is how many divisions may pass without halving the residual.
	patience = 200
	// usualDivisions is about how many an ordinary model needs. It was found by
	// trial, on the benchmarks and on slow sources.
	usualDivisions = 30
	// residualMargin multiplies the residual in a bound. Without it the audit's
	// errors reach 1.2 times their bounds.
	residualMargin = 8
)

// newLadder factors the walk with the counts a, taken to have so many terms, which
// are more than c+1. It aims at an error of goal in a decay rate.
func newLadder(ctx context.Context, a polynomial, c, terms int, pi []float64, goal float64, step func(done, total int)) (ladder, error) {
	g := newPolynomial(a.rows, a.rows, c)
	for i := range a.rows {
		copy(g.at(c-1).row(i), pi)
	}
	l, err := iterate(ctx, a, g, terms, pi, goal, step)
	// With slow sources near full load the iteration may be drawn to another root.
	if height := max(c, a.terms()-1-c); errors.Is(err, qtail.ErrAccuracy) && height*a.rows <= maxBlockStates {
		if g, err = descents(ctx, a, c, height); err == nil {
			return iterate(ctx, a, g, terms, pi, goal, step)
		}
	}
	return l, err
}

// maxBlockStates is the most states for descents, which then takes some ten seconds.
const maxBlockStates = 1000

// descents finds G by doubling, which is sure but costly. It takes the walk's levels
// in blocks so high that no step passes one by.
func descents(ctx context.Context, a polynomial, c, height int) (polynomial, error) {
	n, size := a.rows, height*a.rows
	steps := newMatrix(size, 3*size) // to the block below, the same one and that above
	for level := range height {
		steps.view(level*n, (height+level-c)*n, n, a.columns).set(a.matrix)
	}
	down, visits, up := steps.view(0, 0, size, size), steps.view(0, size, size, size), steps.view(0, 2*size, size, size)
	visits.invert(ctx, plus(down.rowSums(), up.rowSums()))
	block := levelSlab(visits.times(ctx, up), visits.times(ctx, down), visits.rowSums())
	descent, err := block.unbounded(ctx, func() {})
	if err != nil {
		return polynomial{}, err
	}
	return polynomial{descent.back.view(0, (height-c)*n, n, c*n).clone(), n}, nil
}

// iterate improves g until its residual meets the goal, or falls no further. Far
// fewer counts bear on G than on the deep tail, so it first tries with those alone.
func iterate(ctx context.Context, a, g polynomial, terms int, pi []float64, goal float64, step func(done, total int)) (ladder, error) {
	it := iteration{pi: pi, goal: goal, noise: rateError(terms) / 2, step: step}
	likely := likelyCounts(a, pi, g.terms()+2)
	g, first, err := it.run(ctx, likely, g, likely.terms())
	if err != nil {
		return ladder{}, err
	}
	d := divide(ctx, a, g, newPolynomial(a.rows, a.rows, terms))
	_, residual := misfit(g, d.next, pi)
	if !(residual <= 2*first+it.noise) {
		if g, residual, err = it.run(ctx, a, g, terms); err != nil {
			return ladder{}, err
		}
		d = divide(ctx, a, g, newPolynomial(a.rows, a.rows, terms))
	}
	return ladder{d.rises(ctx), residualMargin*residual + it.noise, d.descentSteps()}, ctx.Err()
}

// likelyCounts returns a, with at least so many terms, less those of each row that
// are lost in the rounding of every entry of G that misfit weighs.
func likelyCounts(a polynomial, pi []float64, least int) polynomial {
	const negligible = roundoff.Unit / 16
	likely, sum := newPolynomial(a.rows, a.rows, max(a.terms(), least)), a.sum()
	for i := range a.rows {
		row, dropped := a.row(i), make([]float64, a.rows)
		for k := len(row) - 1; k >= 0; k-- {
			j := k % a.rows
			if dropped[j] += row[k]; dropped[j] > negligible*max(sum.row(i)[j], pi[j]) {
				copy(likely.row(i), row[:k+1])
				break
			}
		}
	}
	return likely.slice(0, max(likely.trimmed().terms(), least))
}

type iteration struct {
	pi          []float64
	goal, noise float64
	step        func(done, total int)
}

// run returns the best iterate, and its residual.
func (it iteration) run(ctx context.Context, a, g polynomial, terms int) (best polynomial, least float64, err error) {
	const nearNoise, fewMore = 32, 4 // when rounding has stopped the residual, which goes into the bound; choices
	space := newPolynomial(a.rows, a.rows, terms)
	var accelerator anderson
	steps, bestAt, mark := 0.0, 0, math.Inf(1)
	least = math.Inf(1)
	for i := 0; i-bestAt < patience; i++ {
		d := divide(ctx, a, g, space)
		if err := ctx.Err(); err != nil {
			return best, 0, err
		}
		weights, residual := misfit(g, d.next, it.pi)
		if residual < mark/2 {
			mark, bestAt = residual, i
		}
		if residual < min(least, math.Sqrt(it.goal)) {
			best, least, steps = g, residual, d.descentSteps()
			if residual <= max(it.goal/steps, it.noise)/residualMargin {
				break
			}
		}
		if least < nearNoise*it.noise && i-bestAt > fewMore {
			break
		}
		it.step(i+1, max(i+2, usualDivisions))
		g = accelerator.next(ctx, g, d, weights, residual)
	}
	if !(steps > 0 && steps < math.MaxFloat64) {
		return best, 0, fmt.Errorf("%w: the law of the number waiting did not settle, as the sources change too slowly for the service time", qtail.ErrAccuracy)
	}
	return best, least, nil
}

func (d division) rises(ctx context.Context) polynomial {
	r := newPolynomial(d.stay.rows, d.stay.rows, d.quotient.terms()-1)
	for k := range r.terms() {
		r.at(k).multiply(ctx, d.quotient.at(k+1), d.stay, 0)
	}
	return r
}
