package admission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/sim"
)

// fluidVerdict says whether a model meets the target.
type fluidVerdict struct {
	FluidValue
	gap   float64 // the logarithm of the criterion over the target, which steers a search
	met   bool
	shown bool // it is met, and not just likely to be
	blind bool // no method can tell, so it counts as missed
}

// A fluidProbe judges a model. Unless it insists, it may say met without showing it.
type fluidProbe func(ctx context.Context, m heavytail.Model, buffer float64, insist bool) (fluidVerdict, error)

type fluidJudge struct {
	FluidOptions
	target FluidTarget
	markov bool
}

func newFluidJudge(m heavytail.Model, target FluidTarget, opts *FluidOptions) (*fluidJudge, error) {
	switch {
	case !(target.Probability > 0 && target.Probability < 1):
		return nil, fmt.Errorf("%w: the target must lie between 0 and 1, not %g", qtail.ErrInvalid, target.Probability)
	case !(target.Buffer >= 0 && target.Buffer <= math.MaxFloat64):
		return nil, fmt.Errorf("%w: the buffer must be finite and not negative, not %g", qtail.ErrInvalid, target.Buffer)
	case target.Criterion < heavytail.TimeFull || target.Criterion > heavytail.ContentTail:
		return nil, fmt.Errorf("%w: there is no criterion %d", qtail.ErrInvalid, target.Criterion)
	}
	_, err := m.Markov()
	return &fluidJudge{*cmp.Or(opts, &FluidOptions{}), target, err == nil}, m.Validate()
}

func (j *fluidJudge) asymptoteTarget() heavytail.Target {
	return heavytail.Target{Probability: j.target.Probability, Loss: j.target.Criterion == heavytail.FractionLost}
}

// verdict goes by the far end of the value's interval.
func (j *fluidJudge) verdict(v FluidValue) fluidVerdict {
	most := v.Value + v.Error
	met := most <= j.target.Probability
	return fluidVerdict{FluidValue: v, gap: math.Log(most / j.target.Probability), met: met, shown: met}
}

// bufferless is the rule that ignores the buffer. For the tail it goes by P(rate > capacity).
func (j *fluidJudge) bufferless(ctx context.Context, m heavytail.Model, _ float64, _ bool) (fluidVerdict, error) {
	if len(m.Classes) == 0 {
		return j.verdict(FluidValue{By: FluidBufferless}), nil
	}
	loss, err := m.Bufferless(ctx)
	if j.target.Criterion == heavytail.FractionLost {
		loss.Overflow = loss.Fraction
	}
	return j.verdict(FluidValue{Estimate: loss.Overflow, By: FluidBufferless}), err
}

// probe returns the judge of the answer. With breakTies, it simulates where the target
// lies within the bridge's margin, even if that is narrow.
func (j *fluidJudge) probe(breakTies bool) fluidProbe {
	return func(ctx context.Context, m heavytail.Model, buffer float64, insist bool) (fluidVerdict, error) {
		tail, exact := j.target.Criterion == heavytail.ContentTail, FluidValue{By: FluidExact}
		switch {
		case len(m.Classes) == 0:
			return j.verdict(exact), nil
		case tail && m.Load() >= 1 && m.PeakRate() > m.Capacity:
			exact.Value = 1
			return j.verdict(exact), nil
		}
		if markov, err := m.Markov(); err == nil {
			exact.Estimate, err = j.target.Criterion.Exact(ctx, markov, buffer, j.solverOptions(j.target.Probability)...)
			var short *qtail.AccuracyError
			switch {
			case errors.Is(err, qtail.ErrUnstable):
				exact.Value = 1
				return j.verdict(exact), nil
			case err == nil, errors.As(err, &short) && math.Abs(exact.Value-j.target.Probability) > exact.Error && exact.Error > 0:
				return j.verdict(exact), nil
			case j.markov && (!j.Approximate || !errors.Is(err, qtail.ErrTooLarge)):
				return fluidVerdict{}, err
			}
		}
		bound, err := j.bufferless(ctx, m, buffer, insist)
		if tail && bound.Value+bound.Error == 0 {
			bound.By = FluidPeakRate
		}
		if err != nil || bound.By == FluidPeakRate || !tail && (bound.met || buffer == 0) {
			return bound, err
		}
		return j.approximately(ctx, m, buffer, insist, breakTies)
	}
}

func (j *fluidJudge) approximately(ctx context.Context, m heavytail.Model, buffer float64, insist, breakTies bool) (fluidVerdict, error) {
	if j.markov {
		return j.simulate(ctx, m, buffer, insist)
	}
	value, err := bridged(ctx, m, j.target.Criterion, buffer, j.target.Probability)
	if err != nil {
		return fluidVerdict{}, err
	}
	verdict := j.verdict(value)
	margin := value.Bridge.Margin()
	if value.By != "" && (verdict.met || value.Value > j.target.Probability*margin ||
		!breakTies && margin < wideMargin || j.target.Probability < leastSimulated) {
		return verdict, nil
	}
	simulated, err := j.simulate(ctx, m, buffer, insist || value.By != "")
	if value.By != "" && !simulated.shown {
		return verdict, err
	}
	return simulated, err
}

// simulate runs longer until the interval lies on one side of the target.
//
// A run of duration T cannot miss, at 95% confidence, a kind of overflow that lasts t and
// takes more than 3t/T of the time. So it must be long beside the slowest source's periods.
// Heavy tails have longer periods still, whose share the asymptote supplies.
func (j *fluidJudge) simulate(ctx context.Context, m heavytail.Model, buffer float64, insist bool) (fluidVerdict, error) {
	const (
		unseen       = 3    // overflows that a run may miss
		wellSeen     = 30   // with this many in the target, what is missed is a tenth of it
		fillsInRun   = 500  // so that each replication's warm-up can fill the buffer four times
		near         = 0.08 // an interval this narrow that still holds the target counts as a miss
		clearlyUnder = 4    // a rough interval must end this far below the target
	)
	p, share, peak := j.target.Probability, j.target.Probability, greatestPeak(m)
	if j.target.Criterion == heavytail.FractionLost { // an overflow spills at about one source's rate
		share *= m.MeanRate() / peak
	}
	fill := buffer / peak
	needed := max(unseen*longestPeriod(m)/share, fillsInRun*fill)
	blind := fluidVerdict{gap: math.Inf(1), blind: true, FluidValue: FluidValue{By: FluidSimulation, Rough: true}}
	for events := int64(fewestFluidEvents); ; events *= 4 {
		found, duration, err := sim.FluidCriterion(ctx, m, j.target.Criterion, []float64{buffer}, &sim.Options{Seed: j.Seed, Events: events, Confidence: fluidConfidence})
		if errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrUnsupported) {
			return blind, nil
		} else if err != nil {
			return blind, err
		}
		value, last := simulatedFluid(found[0]), events >= mostFluidEvents
		if duration*mostFluidEvents/float64(events) < needed {
			return blind, nil
		}
		if found[0].Low > p {
			return j.verdict(value), nil
		}
		if duration < needed {
			continue
		}
		seen := duration * share / wellSeen
		value.Error += j.unseenShare(ctx, m, buffer, seen, duration/unseen)
		verdict, farUnder := j.verdict(value), clearlyUnder*(value.Value+value.Error) <= p
		// A rough interval is skewed, so the longest run's counts at twice its width.
		roughlyMet := farUnder || last && value.Value+value.Error+found[0].High-found[0].Value <= p
		verdict.shown = verdict.met && (!value.Rough || roughlyMet && seen >= max(fill, longestPeriod(m)))
		// Near the target, what the longest run could still gain is not worth its time.
		if verdict.shown || farUnder && !insist || !value.Rough && (value.Value > p && value.Error < p/clearlyUnder || value.Error < near*p) {
			return verdict, ctx.Err()
		}
		if last {
			verdict.met, verdict.blind = false, verdict.met
			return verdict, ctx.Err()
		}
	}
}

// unseenShare returns the asymptote's share from the overflows that last longer than t and
// come less than once in the given time. It is zero where there is no asymptote: the tails
// are then lighter than any power.
func (j *fluidJudge) unseenShare(ctx context.Context, m heavytail.Model, buffer, t, time float64) float64 {
	const stride = 1.5 // between the times tried; a choice
	o, err := m.Overflow(ctx, buffer)
	if err != nil || o.Probability.Value == 0 {
		return 0
	}
	drift := o.LossRate.Value / o.Probability.Value
	for t = max(t, buffer/drift); ; t *= stride {
		if o, err = m.Overflow(ctx, t*drift); err != nil {
			return 0
		}
		if !(o.Probability.Value*time > t) {
			break
		}
	}
	if j.target.Criterion == heavytail.FractionLost {
		return o.LossRate.Value / m.MeanRate()
	}
	return o.Probability.Value
}

func greatestPeak(m heavytail.Model) (peak float64) {
	for _, c := range m.Classes {
		peak = max(peak, c.PeakRate, c.Modulated.PeakRate())
	}
	return peak
}

// longestPeriod returns the longest mean time for which a source stays on: for a light
// tail, the mean of its slowest part.
func longestPeriod(m heavytail.Model) (longest float64) {
	for _, c := range m.Classes {
		if c.Modulated == nil {
			if longest = max(longest, c.OnPeriod.Moment(1)); c.OnPeriod.TailRate() > 0 {
				longest = max(longest, 1/c.OnPeriod.TailRate())
			}
			continue
		}
		q := c.Modulated.Generator()
		for i, rate := range c.Modulated.Rates() {
			if rate > c.MeanRate() && q.At(i, i) < 0 {
				longest = max(longest, -1/q.At(i, i))
			}
		}
	}
	return longest
}
