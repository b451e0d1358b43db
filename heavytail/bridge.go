package heavytail

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/fluid"
	"github.com/qtail/qtail/internal/num/roots"
)

// Criterion is a probability by which a fluid buffer of size x is judged.
type Criterion int

// The criteria.
const (
	TimeFull     Criterion = iota // the fraction of the time in which fluid is lost
	FractionLost                  // the fraction of the fluid that is lost
	ContentTail                   // the probability that an unlimited buffer holds more than x
)

// Exact returns the criterion's value for a Markov model.
func (c Criterion) Exact(ctx context.Context, m fluid.Model, x float64, options ...fluid.Option) (qtail.Estimate, error) {
	switch c {
	case ContentTail:
		queue, err := fluid.Solve(ctx, m, options...)
		if err != nil {
			return qtail.Estimate{}, err
		}
		return queue.Content().Tail(ctx, x)
	case TimeFull:
		loss, err := fluid.Finite(ctx, m, x, options...)
		return loss.Overflow, err
	case FractionLost:
		loss, err := fluid.Finite(ctx, m, x, options...)
		return loss.Fraction, err
	}
	return qtail.Estimate{}, fmt.Errorf("%w: there is no criterion %d", qtail.ErrInvalid, c)
}

// Bufferless returns [fluid.Bufferless] for the model. It holds for any on periods, and
// is a proved bound on the loss of every buffer.
func (m Model) Bufferless(ctx context.Context) (fluid.Loss, error) {
	markov, err := m.markov(func(c Class) (dist.Law, error) { return dist.NewExponential(c.OnPeriod.Moment(1)) })
	if err != nil {
		return fluid.Loss{}, err
	}
	return fluid.Bufferless(ctx, markov)
}

// Bridged is an approximation by way of mixtures of exponentials.
type Bridged struct {
	Value        float64 // exact, for the finest mixtures
	Exponentials int     // in each of those
	Misfit       float64 // their greatest relative error, over the range that matters
	Movement     float64 // the relative change of Value from mixtures of one exponential fewer
}

// Margin returns the factor by which Value may be off, either way. It is a judgement
// from the misfit and the movement, not a proved bound.
func (b Bridged) Margin() float64 { return (1 + b.Movement) * (1 + b.Misfit) * (1 + leastMargin) }

// BridgeOptions control [Model.Bridge]. A nil pointer or a zero field means the default.
type BridgeOptions struct {
	// Seconds is the estimated time that one exact solution may take, by default 3.
	Seconds float64
	// Against ends the refinement early, once the result is clearly on one side of it.
	Against float64
}

const defaultSeconds = 3

// The bridge's constants were found by trial, against simulation of the models in the manual.
const (
	leastMargin     = 0.02
	settledMovement = 0.02 // no finer fit is tried below this movement and misfit
	worstMisfit     = 0.35 // past this, the mixtures do not stand for the law
	survivalWeight  = 0.1  // the queue depends on the integral of the survival function far more than on itself
	fitReach        = 12.0 // the first range spans this factor either side of the time to fill the buffer
	reachGrowth     = 1.3  // and each further exponential widens it by this
	unseenShare     = 0.01 // on periods that are rarer than this share of the result need no fit
	// The first fit has fewest exponentials, and the last at most mostExponentials.
	fewestExponentials, mostExponentials = 2, 10
	misfitPoints                         = 100
)

// Bridge approximates a criterion at buffer size x, for any Pareto, Lomax, lognormal or
// Weibull on periods. It replaces each by a mixture of exponentials, fitted over the lengths
// that can matter to that buffer, and solves the result exactly (the idea is Feldmann and
// Whitt's). It then adds exponentials until the value settles. Unlike [Model.Overflow] it
// sees both ways to overflow: a few long on periods, and many sources at once.
//
// N sources with k exponentials have C(N+k, k) phases. If three exponentials are out of
// reach, the error is [qtail.ErrTooLarge]. If no mixture comes near a law, as for fixed on
// periods, it is [qtail.ErrUnsupported].
func (m Model) Bridge(ctx context.Context, criterion Criterion, x float64, opts *BridgeOptions) (Bridged, error) {
	o := *cmp.Or(opts, &BridgeOptions{})
	if err := cmp.Or(m.Validate(), nonNegative("the buffer", x), nonNegative("the time allowed", o.Seconds)); err != nil {
		return Bridged{}, err
	}
	// solve stops short of the work and returns inReach, unless that is nil.
	solve := func(k int, rough float64, inReach error) (Bridged, error) {
		markov, misfit, err := m.withMixtures(ctx, x, k, rough)
		if err != nil {
			return Bridged{}, err
		}
		value, err := criterion.Exact(ctx, markov, x, fluid.WithTolerance(settledMovement/20), fluid.WithCostCheck(func(seconds float64) error {
			if seconds > cmp.Or(o.Seconds, defaultSeconds) {
				return fmt.Errorf("%w: mixtures of %d exponentials give %.6g phases", qtail.ErrTooLarge, k, markov.Phases())
			}
			return inReach
		}))
		return Bridged{Value: value.Value, Exponentials: k, Misfit: misfit}, err
	}
	inReach := errors.New("in reach")
	if _, err := solve(fewestExponentials+1, 0, inReach); err != nil && !errors.Is(err, inReach) {
		return Bridged{}, err
	}
	var best Bridged
	for k := fewestExponentials; k <= mostExponentials; k++ {
		next, err := solve(k, best.Value, nil)
		if best.Exponentials > fewestExponentials && (errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrAccuracy)) {
			break
		} else if err != nil {
			return Bridged{}, err
		}
		if next.Value != best.Value {
			next.Movement = max(next.Value/best.Value, best.Value/next.Value) - 1
		}
		best = next
		margin := best.Margin() * best.Margin()
		decided := o.Against > 0 && best.Misfit <= worstMisfit && (best.Value > o.Against*margin || best.Value*margin < o.Against)
		if k > fewestExponentials && (decided || max(best.Movement, best.Misfit/4) <= settledMovement) {
			break
		}
	}
	if best.Misfit > worstMisfit || math.IsInf(best.Movement, 1) {
		return Bridged{}, fmt.Errorf("%w: mixtures of %d exponentials miss the on periods by %.0f%%", qtail.ErrUnsupported, best.Exponentials, 100*best.Misfit)
	}
	return best, nil
}

// withMixtures returns the model in which each on period that is not phase-type is a
// mixture, and the greatest misfit.
func (m Model) withMixtures(ctx context.Context, buffer float64, exponentials int, rough float64) (markov fluid.Model, misfit float64, err error) {
	markov, err = m.markov(func(c Class) (dist.Law, error) {
		if _, err := fluid.OnOff(c.PeakRate, c.MeanOff, c.OnPeriod); !errors.Is(err, qtail.ErrUnsupported) || ctx.Err() != nil {
			return c.OnPeriod, cmp.Or(ctx.Err(), err)
		}
		law, own, err := c.mixture(buffer, exponentials, rough)
		misfit = max(misfit, own)
		return law, err
	})
	return markov, misfit, err
}

// mixture fits the class's on period for a buffer, given a rough result or zero.
func (c Class) mixture(buffer float64, exponentials int, rough float64) (dist.Law, float64, error) {
	const rarest = 1e-30 // stands for the rough result until there is one
	law, mean := c.OnPeriod, c.OnPeriod.Moment(1)
	reach := fitReach * math.Pow(reachGrowth, float64(exponentials-fewestExponentials))
	fill := max(buffer/c.PeakRate, mean/2)
	rare := unseenShare * cmp.Or(rough, rarest) * (mean + c.MeanOff) / float64(c.Count)
	to := roots.Least(mean, reach*fill, func(t float64) bool { return dist.Excess(law, t) < rare })
	if dist.Excess(law, to) == 0 || law.TailRate() > 1/mean {
		return nil, 0, fmt.Errorf("%w: the on period's tail is lighter than any mixture of exponentials", qtail.ErrUnsupported)
	}
	return fitMixture(law, min(fill, to/2)/reach, to, exponentials, survivalWeight, misfitPoints)
}
