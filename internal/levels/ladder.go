package levels

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/linalg"
)

// Observer says when the number in the system is looked at.
type Observer int

const (
	// Anytime is an arbitrary time.
	Anytime Observer = iota
	// Arrival is a customer's arrival; those ahead of it in its batch count.
	Arrival
)

// watch returns the weights by phase with which the observer finds 0, 1, ...
// customers on top of those present at an arbitrary time.
func (q *Queue) watch(observer Observer) [][]float64 {
	if observer == Anytime {
		return [][]float64{ones(q.m)}
	}
	weights := make([][]float64, q.maxBatch)
	for ahead := range weights {
		weights[ahead] = make([]float64, q.m)
	}
	for _, term := range q.sys.Waiting(-1) {
		floats.Add(weights[term.Copies], term.Weights)
	}
	return weights
}

// ladder is the counts of a service drained by G. Its overflow at k holds
// Ā(k) = Σ A(j)·G^(j−k) over j ≥ k, the matrices of Ramaswami's recursion, and
// Z(k) = Σ Ā(j) over j > k.
type ladder struct {
	counter
	counts
	accuracy float64
}

func (q *Queue) newLadder(ctx context.Context, limit, order int) (ladder, error) {
	p, err := q.passage.Get(ctx, func() (passage, error) { return q.firstPassage(ctx) })
	if err != nil {
		return ladder{}, err
	}
	l := ladder{counter: counter{Queue: q, cap: limit, order: order, drain: p.g}}
	l.counts, l.accuracy, err = l.service(ctx)
	l.accuracy = 2*l.accuracy + p.residual
	return l, err
}

// climbs is the factored I − Z(0). Its inverse counts the ladder heights that
// make up the queue, and so says how far errors in Z(0) are amplified.
type climbs struct{ linalg.LU }

func newClimbs(z strip) (*climbs, error) {
	a := newStrip(z.m, 1)
	a.add(-1, z)
	for i := range z.m {
		a.row(i)[i]++
	}
	var c climbs
	if c.Factor(z.m, a.data) != nil {
		return nil, fmt.Errorf("%w: the queue is too near instability for the number in the system", qtail.ErrAccuracy)
	}
	return &c, nil
}

// mean returns the mean number of ladder heights from a start in proportion to x.
func (c *climbs) mean(x []float64) float64 {
	total := slices.Clone(x)
	c.SolveTransposed(total)
	return floats.Norm(total, 1) / floats.Norm(x, 1)
}
