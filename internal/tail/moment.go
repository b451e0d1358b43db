package tail

import (
	"context"
	"fmt"

	"github.com/qtail/qtail"
)

// MaxMoment is the highest order of a moment.
const MaxMoment = 64

// Moment returns E[X^k]: from the curve itself or, where that falls short, from
// the real poles or by integrating the tail.
func (l *Law) Moment(ctx context.Context, k int) (qtail.Estimate, error) {
	switch v := &l.variable; {
	case k < 0 || k > MaxMoment:
		return qtail.Estimate{}, fmt.Errorf("%w: the order of a moment is %d; it must be from 0 to %d", qtail.ErrInvalid, k, MaxMoment)
	case k == 0:
		return qtail.Estimate{Value: 1}, nil
	case v.Bounded && v.End == 0:
		return qtail.Estimate{}, nil
	case v.Infinite != nil:
		if err := v.Infinite(k); err != nil {
			return qtail.Estimate{}, err
		}
	}
	moment, err := l.moments.Get(ctx, k, func() (qtail.Estimate, error) { return l.findMoment(ctx, k) })
	if err != nil || l.within(moment) {
		return moment, err
	}
	return l.accept(moment, "E[%s^%d]", l.variable.Symbol, k)
}

func (l *Law) findMoment(ctx context.Context, k int) (qtail.Estimate, error) {
	const what = "E[%s^%g]"
	s := newSearch(l.within)
	var last *curve
	err := l.climb(ctx, s, ForMoments, func(c *curve) (err error) {
		if last = c; c.Moment != nil {
			err = c.step(s, what, float64(k), "the route's own moments", 0, func() error { return s.take(c.Moment(ctx, k)) })
		}
		if err == nil && !s.done() && c.Poles != nil && l.variable.Decay > 0 && k <= maxCircleOrder {
			err = c.step(s, what, float64(k), "poles and circle", circleNodes*c.TransformCost, func() error { return c.momentByPoles(ctx, s, k) })
		}
		return err
	})
	if err != nil || s.done() {
		return s.best, err
	}
	if last == nil {
		last = &curve{law: l, route: l.sources[0].Route}
	}
	err = last.step(s, what, float64(k), "integral of the tail", 0, func() error {
		return s.take(l.integrate(ctx, k, max(s.best.Value-s.best.Error, 0)))
	})
	return s.best, err
}
