package solver

import (
	"context"
	"math"

	"github.com/qtail/qtail"
)

// A crossing is the search for the x at which the tail falls to a target.
type crossing struct {
	*Law
	target    float64
	low, high float64 // the tail is surely above the target at low, and surely not at high
}

// decided reports whether the estimate tells on which side of the target it is.
func (c *crossing) decided(p qtail.Estimate) bool {
	return p.Value-p.Error > c.target || p.Value+p.Error <= c.target
}

// Compare returns the first estimate of P(X > x) that tells it from the target.
func (l *Law) Compare(ctx context.Context, x, target float64) (p qtail.Estimate, decided bool, err error) {
	c := crossing{target: target}
	p, _, err = l.tail(ctx, x, c.decided)
	return p, err == nil && c.decided(p), err
}

// probe narrows the bracket by the tail at x, if that decides, and returns the
// logarithm of the tail over the target. Unless it insists, it spends no more
// than the tolerance asks.
func (c *crossing) probe(ctx context.Context, x float64, insist bool) (gap float64, decided bool, err error) {
	p, _, err := c.tail(ctx, x, func(p qtail.Estimate) bool { return c.decided(p) || !insist && c.within(p) })
	if decided = err == nil && c.decided(p); decided && p.Value > c.target {
		c.low = max(c.low, x)
	} else if decided {
		c.high = min(c.high, x)
	}
	return math.Log(max(p.Value, Smallest) / c.target), decided, err
}

// InverseTail returns the least x with P(X > x) ≤ p. Its bound reaches to points
// at which the tail's own bound puts it on either side of p.
func (l *Law) InverseTail(ctx context.Context, p float64) (qtail.Estimate, error) {
	c := &crossing{Law: l, target: p, high: math.Inf(1)}
	if p == 1 {
		return qtail.Estimate{}, nil
	}
	gapAtZero, _, err := c.probe(ctx, 0, false)
	if err != nil || c.high == 0 {
		return qtail.Estimate{}, err
	}
	x, err := c.locate(ctx, max(gapAtZero, 0))
	for width := l.Tolerance / 1024; err == nil && width < 1e3; width *= 4 {
		if width > l.Tolerance*0.9 && width < l.Tolerance*2 {
			width = l.Tolerance * 0.9
		}
		insist := width == l.Tolerance*0.9
		if c.low < x*(1-width) {
			_, _, err = c.probe(ctx, x*(1-width), insist)
		}
		if c.high > x*(1+width) && err == nil {
			_, _, err = c.probe(ctx, x*(1+width), insist)
		}
		if c.low >= x*(1-width) && c.high <= x*(1+width) {
			break
		}
	}
	return qtail.Estimate{Value: x, Error: max(x-c.low, c.high-x)}, err
}

// locate returns an x at which the tail cannot be told from the target, or which
// is in a bracket far narrower than the tolerance. It uses the Illinois rule on
// the logarithm of the tail.
func (c *crossing) locate(ctx context.Context, lowGap float64) (x float64, err error) {
	for _, class := range c.classes {
		x = max(x, class.Law.Moment(1))
	}
	x *= 12 // in the octave that most models need anyway
	highGap, lastSide := math.Inf(-1), 0.0
	for step := 1; ; step++ {
		from, fromGap := c.low, lowGap
		gap, decided, err := c.probe(ctx, x, false)
		if err != nil || !decided || c.high-c.low <= max(c.Tolerance/1024, 1e-15)*c.low || x < Smallest || x > 1/Smallest {
			return x, err
		}
		side := 1.0
		if c.low == x {
			if lowGap = gap; lastSide > 0 {
				highGap /= 2
			}
		} else if side, highGap = -1, gap; lastSide < 0 {
			lowGap /= 2
		}
		lastSide = side
		if math.IsInf(c.high, 1) {
			ahead := (x - from) * gap / (fromGap - gap)
			if !(ahead >= 0) {
				ahead = math.Inf(1)
			}
			x += min(max(1.2*ahead, float64(step-1)*x/4, x/8), 15*x)
			continue
		}
		x = c.low + (c.high-c.low)*lowGap/(lowGap-highGap)
		if step > 12 && step%2 == 0 || !(x > c.low && x < c.high) {
			x = (c.low + c.high) / 2
		}
	}
}
