package servers

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/linalg"
)

// phaseLength is the number in the system N with one phase-type law. From the
// level c at which all servers are busy its probabilities are matrix-geometric,
// x·R^k (Neuts, 1981). The mean time v spent at and above a level for each unit
// spent at it satisfies v = clock + R·v, which makes R similar to a chain's step.
type phaseLength struct {
	accuracy
	// For each observer: P(N = n) for n < c, and the curve of P(N ≥ c + steps).
	below [observers][]float64
	above [observers]curve
}

// weights returns how much each state of a level counts for an observer.
func (p *pool) weights(o observer, level int) []float64 {
	if o == anytime {
		return p.clock(level)
	}
	return scaled(p.arriving(level, everyone), 1/p.rate(everyone))
}

func newPhaseLength(ctx context.Context, q *phaseQueue) (*phaseLength, error) {
	l := &phaseLength{accuracy: q.accuracy}
	if err := l.descend(ctx, q); err != nil {
		return nil, err
	}
	c := q.servers
	up, clock := q.up(c), q.clock(c)
	visits := up.times(ctx, q.descent.back.timesSparse(ctx, q.restart()))
	q.addLocal(visits, c)
	visits.invert(ctx, q.down(c, q.phases).rowSums())
	start := visits.applyLeft(q.up(c - 1).applyLeft(q.free()))

	v := plus(up.apply(q.descent.time), clock)
	chain := newChain(balanced(up.times(ctx, visits), v, clock))
	floats.Mul(start, v)
	steps, err := chain.fundamental(ctx)
	if err != nil {
		return nil, err
	}
	for o := range observers {
		weights := q.weights(o, c)
		floats.Div(weights, v)
		l.above[o] = curve{chain, padded(start), steps.apply(padded(weights))}
	}
	return l, nil
}

// descend finds the probabilities of the levels with a free server, from the top
// down. The floors between two that were kept are built again.
func (l *phaseLength) descend(ctx context.Context, q *phaseQueue) error {
	level, x, exponent := q.servers-1, slices.Clone(q.last), -q.scale
	for o := range observers {
		l.below[o] = make([]float64, q.servers)
	}
	record := func() {
		exponent += rescale(x)
		for o := range observers {
			l.below[o][level] = math.Ldexp(linalg.Dot(x, q.weights(o, level)), exponent)
		}
	}
	record()
	for _, kept := range slices.Backward(q.floors) {
		var floors []floor
		top, err := q.climb(ctx, kept, level-1, func(f floor) { floors = append(floors, f) })
		if err != nil {
			return err
		}
		for _, f := range slices.Backward(append(floors, top)) {
			if f.level >= 0 {
				x, level = f.visits.applyLeft(q.down(level, q.phases).applyLeft(x)), f.level
				record()
			}
		}
	}
	return nil
}

func (l *phaseLength) tail(ctx context.Context, o observer, n int) (qtail.Estimate, error) {
	below := l.below[o]
	if last := len(below) - 1; n > last {
		p, err := l.above[o].at(ctx, float64(n-last))
		return l.probability(p), err
	}
	return l.probability(floats.Sum(below[n+1:]) + linalg.Dot(l.above[o].start, l.above[o].closing)), nil
}

// moment writes (c + j)^k as Σ a[i]·C(j, i), with positive a[i], and uses
// Σ C(j, i)·R^j = R^i·(I − R)^−(i+1), summed over j.
func (l *phaseLength) moment(ctx context.Context, o observer, k int) (qtail.Estimate, error) {
	above, c := l.above[o], float64(len(l.below[o]))
	steps, err := above.fundamental(ctx)
	if err != nil {
		return qtail.Estimate{}, err
	}
	a := make([]float64, k+1)
	a[0] = 1
	for power := 1; power <= k; power++ {
		for i := power; i > 0; i-- {
			a[i] = (c+float64(i))*a[i] + float64(i)*a[i-1]
		}
		a[0] *= c
	}
	sum, lost, y := 0.0, 0.0, above.closing
	for _, coefficient := range a {
		sum += coefficient * linalg.Dot(above.start, y)
		lost += coefficient * underflow * floats.Max(y)
		y = steps.apply(above.step.apply(y))
	}
	for n, p := range l.below[o] {
		sum += math.Pow(float64(n), float64(k)) * p
	}
	return qtail.Estimate{Value: sum, Error: sum*l.relative(depth(linalg.Dot(above.start, above.closing))+float64(k)) + lost}, nil
}

func (l *phaseLength) constant(ctx context.Context, o observer, logFactor float64) (qtail.Estimate, error) {
	limit, err := l.above[o].constant(ctx, l.accuracy)
	return l.times(limit, logFactor), err
}
