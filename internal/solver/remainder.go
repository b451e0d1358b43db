package solver

import (
	"context"
	"math"

	"github.com/qtail/qtail/internal/num/fourier"
	"github.com/qtail/qtail/internal/route/modes"
)

// firstRung is the first octave in which the real poles may be all of the tail.
const firstRung = 4

// remainderPeriod is the least period, in a curve's units, of a series for the
// remainder, which must have died out in half of it.
const remainderPeriod = 48

func (c *curve) expansion(ctx context.Context) (*modes.Expansion, error) {
	return c.poleSum.Get(ctx, func() (*modes.Expansion, error) {
		poles, err := c.base.poles.Get(ctx, func() (*modes.Poles, error) { return c.base.findPoles(ctx) })
		if err != nil {
			return nil, err
		}
		return poles.Expansion(ctx, c.of, c.Tolerance/4096)
	})
}

// remainderLine plans the series that measures what the real poles leave out.
// Their aliases are known, so the line may pass among them. It lies as far left
// as the depth of the tail needs, and no farther.
func (c *curve) remainderLine(ctx context.Context, poles *modes.Expansion, key planKey) (*plan, error) {
	return c.plans.Get(ctx, key, func() (*plan, error) {
		end := c.octaveEnd(key.octave)
		depth := math.Log(max(math.Abs(poles.At(end).Value), Smallest))
		exponent := min(depth+math.Log(1e3), 0)
		if c.transform.Operator().Iterative() { // which converges sooner on the right
			exponent = min(depth+math.Log(1e3), 3)
		}
		for _, class := range c.classes {
			exponent = max(exponent, -0.9*class.Law.TailRate()*end)
		}
		line := fourier.Line{Period: max(3*end, remainderPeriod*c.unit), From: end / 2}
		if key.kind == rungPlan { // only the probes are summed
			line.Period, line.From = 2*end, probes[len(probes)-1]*end
		}
		// Digits that the tolerance can spare go to passing right of complex poles.
		for line.Abscissa = exponent / end; exponent < min(depth+math.Log(c.Tolerance/1e-12), 0) && c.missesRipple(poles, line, end); {
			exponent++
			line.Abscissa = exponent / end
		}
		line.Damping = max(min(exponent-depth-math.Log(c.Tolerance)+7, 36), 20)
		return c.newPlan(line, max(-depth/end, c.eta)), nil
	})
}

// missesRipple reports whether, at either end of its range, a series on the line
// would miss complex poles that matter.
func (c *curve) missesRipple(poles *modes.Expansion, line fourier.Line, end float64) bool {
	for _, x := range [...]float64{line.From, end} {
		goal := c.Tolerance / 32 * math.Abs(poles.At(x).Value)
		if poles.RippleAliases(c.ripple(), x, line.Abscissa, line.Period, goal/4) > goal {
			return true
		}
	}
	return false
}

// remainder returns what the poles leave out of the tail at x, with its aliases.
func (c *curve) remainder(p *plan, series *fourier.Series, poles *modes.Expansion, x float64) fourier.Value {
	left, known := c.sum(p, series, x), poles.Periodic(x, p.Abscissa, p.Period)
	left.Sum, left.Noise = left.Sum-known.Value, left.Noise+known.Error
	return left
}

// probes spreads a few points over about a quarter of an octave, unevenly, so
// that an oscillation cannot be zero at all of them.
var probes = [...]float64{1, 0.953, 0.891, 0.847, 0.773}

// polesAlone hands the tail over to the real poles, if in an earlier octave the
// remainder was measured and found negligible. It fades faster than they do.
func (c *curve) polesAlone(ctx context.Context, s *search, k int, x float64) error {
	if k == firstRung {
		return nil
	}
	poles, err := c.expansion(ctx)
	if err != nil {
		return err
	}
	p := poles.At(x)
	if !s.enough(p) && p.Error > Smallest {
		return nil
	}
	share, err := c.handOver(ctx, k)
	if err == nil && share < 1 {
		p.Error += share*math.Abs(p.Value) + poles.Overloaded(c.ripple(), x, p.Error)
		s.offer(p, "poles")
	}
	return err
}

// handOver returns the remainder's share of the tail in the first octave below k
// where that is negligible, or one. It is a fact about the model, so a
// measurement at an earlier level will do.
func (c *curve) handOver(ctx context.Context, k int) (float64, error) {
	first := firstRung
	// A later octave is quicker to check if the ripple is gone by then.
	if k > first+1 && !c.transform.Operator().Iterative() && c.ripple().SlowestFade*c.octaveEnd(first) < 2*rippleGone {
		first++
	}
	for rung := first; rung < min(k, first+40); rung++ {
		for _, level := range c.lineage {
			share, err := level.rungs.Get(ctx, rung, func() (float64, error) { return level.remainderShare(ctx, rung) })
			if err != nil || share <= min(c.Tolerance/4, 1e-4) {
				return share, err
			}
		}
	}
	return 1, nil
}

// remainderShare bounds the remainder, as a share of the tail, at the end of an
// octave.
func (c *curve) remainderShare(ctx context.Context, k int) (share float64, err error) {
	poles, err := c.expansion(ctx)
	if err != nil {
		return 0, err
	}
	p, err := c.remainderLine(ctx, poles, planKey{rungPlan, k})
	if err != nil {
		return 0, err
	}
	err = c.lengthen(ctx, p, func(series *fourier.Series) (worst fourier.Value, content bool) {
		share, content = 0, true
		for _, probe := range probes {
			x := probe * c.octaveEnd(k)
			tail := c.remainder(p, series, poles, x)
			left := math.Abs(tail.Sum)
			tail.Sum += poles.At(x).Value
			tail.Noise += poles.RippleAliases(c.ripple(), x, p.Abscissa, p.Period, tail.Noise)
			// More terms would only measure a remainder that is too large.
			if left > 4*(tail.Noise+tail.Truncation)+c.Tolerance*math.Abs(tail.Sum) {
				share = math.Inf(1)
				return tail, true
			}
			if ratio := (2*left + tail.Noise + tail.Truncation) / math.Abs(tail.Sum); !(ratio <= share) {
				share, worst = ratio, tail
			}
			content = content && tail.Truncation <= min(c.Tolerance/8, 1e-5)*math.Abs(tail.Sum)
		}
		return worst, content
	})
	return share, err
}

// polesAndRemainder adds the inverted remainder to the real poles. The same
// series shows how large the remainder is at half its period, which bounds its
// aliases.
func (c *curve) polesAndRemainder(ctx context.Context, s *search, k int, x float64) error {
	poles, err := c.expansion(ctx)
	if err != nil {
		return err
	}
	if at := poles.At(x); !(at.Error < 1e-3*math.Abs(at.Value)) {
		return nil
	}
	p, err := c.remainderLine(ctx, poles, planKey{remainderPlan, k})
	if err != nil {
		return err
	}
	return c.lengthen(ctx, p, func(series *fourier.Series) (fourier.Value, bool) {
		tail, aliases := c.sum(p, series, x), poles.Aliases(x, p.Abscissa, p.Period)
		tail.Sum, tail.Noise = tail.Sum+aliases.Value, tail.Noise+aliases.Error
		far, _ := p.farRemainder.Get(ctx, series.Len(), func() (far fourier.Value, _ error) {
			for _, probe := range probes {
				at := probe * 0.56 * p.Period
				v := c.remainder(p, series, poles, at)
				tilt := math.Exp(-p.Abscissa * at)
				far.Noise = max(far.Noise, tilt*(v.Noise+max(math.Abs(v.Sum)-v.Truncation, 0)))
				far.Truncation = max(far.Truncation, tilt*2*v.Truncation)
			}
			return far, nil
		})
		tilt := math.Exp(p.Abscissa * x)
		tail.Noise += tilt*far.Noise + poles.RippleAliases(c.ripple(), x, p.Abscissa, p.Period, tail.Noise)
		tail.Truncation += tilt * far.Truncation
		return tail, settled(tail) && s.offer(tail.Estimate(), "poles and inversion")
	})
}
