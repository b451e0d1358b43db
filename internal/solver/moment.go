package solver

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

// Moment returns E[X^k] for k ≥ 1: from the transform's Taylor series or, where
// that cancels, from the real poles or by integrating the tail.
func (l *Law) Moment(ctx context.Context, k int) (qtail.Estimate, error) {
	for _, class := range l.classes {
		switch {
		case !math.IsInf(class.Law.Moment(k+1), 1):
		case overflows(class.Law):
			return qtail.Estimate{}, fmt.Errorf("%w: moment %d of the service time is too large for float64; use a longer time unit", qtail.ErrAccuracy, k+1)
		default:
			return qtail.Estimate{}, fmt.Errorf("%w: moment %d is infinite, as moment %d of the service time is", qtail.ErrUndefined, k, k+1)
		}
	}
	return l.moments.Get(ctx, k, func() (qtail.Estimate, error) {
		s := newSearch(l.within)
		series := func(c *curve) error {
			moment, err := c.transform.Moment(ctx, k)
			if err == nil {
				s.offer(moment, "series")
			}
			return err
		}
		if err := l.climb(ctx, s, 1, series); err != nil || s.done() {
			return s.best, err
		}
		levels := 1
		if l.phases <= maxPrecisePhases && l.Route() == "modes" {
			levels = min(2, len(l.levels))
		}
		err := l.climb(ctx, s, levels, func(c *curve) error { return c.momentByPoles(ctx, s, k) })
		if err != nil || s.done() {
			return s.best, err
		}
		moment, err := l.integrate(ctx, k, max(s.best.Value-s.best.Error, 0))
		if err == nil {
			s.offer(moment, "integral")
		}
		return s.best, err
	})
}

// overflows reports whether the first of a law's moments to come out infinite is
// merely large.
func overflows(law dist.Law) bool {
	before, last := 1.0, law.Moment(1)
	for k := 2; !math.IsInf(law.Moment(k), 1); k++ {
		before, last = last, law.Moment(k)
	}
	return law.TailRate() > 0 || last/before*last > 1e250
}

// An integral is of k·x^(k−1)·P(X > x).
type integral struct {
	*Law
	order   float64
	floor   float64 // the moment is at least this
	rules   [2]rule
	panels  int
	slow    bool // the octave in hand has needed collocation
	failure bool
}

type rule struct{ nodes, weights []float64 } // on [0, 1]

// Past these an integral is given up, and the series' wider bound stands.
const (
	maxPanels      = 2000
	maxSlowOctaves = 10 // that need collocation
)

// integrate adds up octaves of the integral until the rest is negligible: past
// the peak of the integrand, it is taken to fall at least geometrically.
func (l *Law) integrate(ctx context.Context, k int, floor float64) (sum qtail.Estimate, err error) {
	in := &integral{Law: l, order: float64(k), floor: floor}
	for i, n := range [2]int{9, 14} {
		in.rules[i] = rule{make([]float64, n), make([]float64, n)}
		quad.Legendre{}.FixedLocations(in.rules[i].nodes, in.rules[i].weights, 0, 1)
	}
	from, to, previous := 0.0, 0.0, 0.0
	for _, class := range l.classes {
		to = max(to, class.Law.Moment(1))
	}
	for slowOctaves := 0; !in.failure && slowOctaves < maxSlowOctaves; from, to = to, 2*to {
		part, err := in.panel(ctx, from, to, 0)
		if err != nil {
			return sum, err
		}
		sum.Value, sum.Error = sum.Value+part.Value, sum.Error+part.Error
		in.floor = max(in.floor, sum.Value-sum.Error)
		size := part.Value + part.Error
		rest := 4 * size * size / (previous - size)
		if (l.eta == 0 || l.eta*to > in.order) && from > 0 && size <= previous && !(rest > l.Tolerance/32*sum.Value) {
			if size > 0 {
				sum.Error += rest
			}
			return sum, nil
		}
		if previous = size; in.slow {
			slowOctaves, in.slow = slowOctaves+1, false
		}
	}
	return qtail.Estimate{Error: math.Inf(1)}, nil
}

// panel integrates from one x to another, halving where two rules disagree.
func (in *integral) panel(ctx context.Context, from, to float64, depth int) (qtail.Estimate, error) {
	var sums [2]qtail.Estimate
	goal := in.Tolerance / 128 * in.floor
	for i, r := range in.rules {
		for j, node := range r.nodes {
			x := from + node*(to-from)
			scale := in.order * math.Pow(x, in.order-1) * (to - from)
			enough := func(p qtail.Estimate) bool { return scale*p.Error <= goal || p.Error <= in.Tolerance/2*p.Value }
			p, source, err := in.tail(ctx, x, enough)
			if err != nil {
				return p, err
			}
			in.slow = in.slow || source == Collocation
			sums[i].Value += r.weights[j] * scale * p.Value
			sums[i].Error += r.weights[j] * scale * p.Error
		}
	}
	in.panels++
	in.failure = in.failure || in.panels > maxPanels || !(sums[1].Error <= 1e3*in.Tolerance*max(in.floor, sums[1].Value))
	gap := 4 * math.Abs(sums[1].Value-sums[0].Value)
	if in.failure || depth == 40 || gap <= max(goal, in.Tolerance/128*sums[1].Value, 4*(sums[0].Error+sums[1].Error)) {
		return qtail.Estimate{Value: sums[1].Value, Error: sums[1].Error + gap}, nil
	}
	first, err := in.panel(ctx, from, (from+to)/2, depth+1)
	if err != nil {
		return first, err
	}
	second, err := in.panel(ctx, (from+to)/2, to, depth+1)
	return qtail.Estimate{Value: first.Value + second.Value, Error: first.Error + second.Error}, err
}
