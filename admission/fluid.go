package admission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/heavytail"
)

// FluidMethod names a way to judge a fluid model.
type FluidMethod string

// The first five can give a decision's answer. The rest are rules of thumb.
const (
	FluidExact      FluidMethod = "exact"      // for Markov sources
	FluidBridge     FluidMethod = "bridge"     // [heavytail.Model.Bridge], with its margin
	FluidSimulation FluidMethod = "simulation" // the far end of its interval
	FluidBufferless FluidMethod = "bufferless" // a proved bound on a finite buffer's loss
	FluidPeakRate   FluidMethod = "peak_rate"

	FluidEffectiveBandwidth FluidMethod = "effective_bandwidth" // for Markov sources
	FluidAsymptote          FluidMethod = "asymptote"           // for heavy tails; it can be far from safe
	FluidAverageRate        FluidMethod = "average_rate"
)

// FluidTarget asks that a criterion be at most Probability, at a buffer of that size.
type FluidTarget struct {
	Criterion   heavytail.Criterion
	Buffer      float64
	Probability float64
}

// FluidDecision is the number to act on, beside what other methods would give.
type FluidDecision struct {
	// Answer is exact for Markov sources. For others it is on the safe side: proved by a
	// bound, shown by simulation, or met by the bridge with its margin. It is NaN, and
	// At is zero, if no buffer could be shown to suffice.
	Answer float64
	At     FluidValue // the criterion at the answer; At.By is the method that gave the answer
	// Loose means that no method could judge the next step, so the answer may be far on the
	// safe side. That happens for many heavy-tailed sources and a target too small to simulate.
	Loose bool
	// Overloaded means that the other classes are not shown to meet the target by themselves.
	Overloaded bool
	Rows       []FluidRow // the answer's own comes first
}

// FluidRow is one method's answer, or why it has none. A value may come with
// [heavytail.ErrManySources].
type FluidRow struct {
	Method FluidMethod
	Value  float64 // NaN if there is none
	Err    error
}

// FluidSources returns the most sources of a class that meet the target beside the other
// classes, whose counts may be zero. The class's own count is ignored.
func FluidSources(ctx context.Context, m heavytail.Model, class int, target FluidTarget, opts *FluidOptions) (FluidDecision, error) {
	if class < 0 || class >= len(m.Classes) {
		return FluidDecision{}, fmt.Errorf("%w: there is no class %d among %d", qtail.ErrInvalid, class, len(m.Classes))
	}
	with := func(count float64) heavytail.Model {
		classes := slices.Clone(m.Classes)
		classes[class].Count = int(count)
		return heavytail.Model{Capacity: m.Capacity, Classes: slices.DeleteFunc(classes, func(c heavytail.Class) bool { return c.Count == 0 })}
	}
	j, err := newFluidJudge(with(1), target, opts)
	if err != nil {
		return FluidDecision{}, err
	}
	one, others := heavytail.Model{Capacity: m.Capacity, Classes: []heavytail.Class{m.Classes[class]}}, with(0)
	one.Classes[0].Count = 1
	const rounding = 1e-14 // a rate this near the capacity equals it
	fit := func(used, each float64) float64 { return max(math.Floor((m.Capacity*(1+rounding)-used)/each), 0) }
	byPeak := fit(others.PeakRate(), one.PeakRate())
	byMean := max(math.Ceil((m.Capacity*(1-rounding)-others.MeanRate())/one.MeanRate())-1, 0)

	axis := fluidAxis{whole: true, at: func(count float64) (heavytail.Model, float64) { return with(count), target.Buffer }}
	most := func(judge fluidProbe, from, guess float64) (fluidOutcome, error) {
		return axis.search(ctx, judge, min(from, heavytail.MaxCount), func(x float64, step int) (float64, error) {
			if x >= heavytail.MaxCount {
				return 0, fmt.Errorf("%w: more than %d sources fit", qtail.ErrTooLarge, heavytail.MaxCount)
			}
			if step == 0 && guess > x {
				return min(guess, heavytail.MaxCount), nil
			}
			return min(x+math.Ceil(math.Ldexp(math.Sqrt(x+1), step-1)), heavytail.MaxCount), nil
		})
	}
	bound, err := most(j.bufferless, byPeak, 0)
	if err != nil {
		return FluidDecision{}, err
	}
	from := bound.x
	if target.Criterion == heavytail.ContentTail { // which the bufferless rule does not bound
		from = byPeak
	}
	rule := FluidRow{Method: FluidEffectiveBandwidth}
	if j.markov {
		used, err := j.bandwidth(ctx, others, target.Buffer)
		each, eachErr := j.bandwidth(ctx, one, target.Buffer)
		rule.Value, rule.Err = fit(used, each), cmp.Or(err, eachErr)
	} else {
		present := slices.DeleteFunc(slices.Clone(m.Classes[:class]), func(c heavytail.Class) bool { return c.Count == 0 })
		count, err := with(1).Admit(ctx, len(present), target.Buffer, j.asymptoteTarget())
		rule = FluidRow{FluidAsymptote, float64(count), err}
	}
	guess := bound.x
	if rule.Err == nil {
		guess = max(guess, rule.Value)
	}
	found, err := most(j.probe(true), from, guess)
	if err != nil {
		return FluidDecision{}, err
	}
	d := found.decision()
	d.Overloaded = !found.met
	d.add(FluidBufferless, bound.x, nil)
	d.add(rule.Method, rule.Value, rule.Err)
	d.add(FluidAverageRate, byMean, nil)
	d.add(FluidPeakRate, byPeak, nil)
	return d, ctx.Err()
}

// FluidCapacity returns the least capacity that meets the target. The model's own is ignored.
func FluidCapacity(ctx context.Context, m heavytail.Model, target FluidTarget, opts *FluidOptions) (FluidDecision, error) {
	const stride = 0.75 // of the way down to the mean rate that is left after a step; a choice, which affects only the time
	m.Capacity = 1
	j, err := newFluidJudge(m, target, opts)
	if err != nil {
		return FluidDecision{}, err
	}
	mean, peak := m.MeanRate(), m.PeakRate()
	floor := map[heavytail.Criterion]float64{heavytail.ContentTail: mean, heavytail.FractionLost: mean * (1 - target.Probability)}[target.Criterion]
	axis := fluidAxis{coarse: coarseCapacity, at: func(capacity float64) (heavytail.Model, float64) {
		return heavytail.Model{Capacity: capacity, Classes: m.Classes}, target.Buffer
	}}
	// No lesser capacity than the floor can meet the target, so the steps close in on it.
	down := func(x float64, step int) (float64, error) {
		if x-floor <= fineResolution*peak {
			return 0, errFluidEnd
		}
		return floor + (x-floor)*math.Pow(stride, float64(step+1)), nil
	}
	bound, err := axis.search(ctx, j.bufferless, peak, down)
	if err != nil {
		return FluidDecision{}, err
	}
	from := bound.x
	if target.Criterion == heavytail.ContentTail {
		from = peak
	}
	found, err := axis.search(ctx, j.probe(false), from, down)
	if err != nil {
		return FluidDecision{}, err
	}
	d := found.decision()
	d.add(FluidBufferless, bound.x, nil)
	if j.markov {
		bandwidth, err := j.bandwidth(ctx, m, target.Buffer)
		d.add(FluidEffectiveBandwidth, bandwidth, err)
	} else {
		capacity, err := m.LeastCapacity(ctx, target.Buffer, j.asymptoteTarget())
		d.add(FluidAsymptote, capacity, err)
	}
	d.add(FluidAverageRate, mean, nil)
	d.add(FluidPeakRate, peak, nil)
	return d, ctx.Err()
}

// FluidBuffer returns the least buffer that meets the target, whose own Buffer is ignored.
func FluidBuffer(ctx context.Context, m heavytail.Model, target FluidTarget, opts *FluidOptions) (FluidDecision, error) {
	target.Buffer = 0
	j, err := newFluidJudge(m, target, opts)
	if err != nil {
		return FluidDecision{}, err
	}
	bound, err := j.bufferless(ctx, m, 0, true)
	if err != nil {
		return FluidDecision{}, err
	}
	bounded := bound.met && (target.Criterion != heavytail.ContentTail || m.PeakRate() <= m.Capacity)
	if load := m.Load(); load >= 1 && !bounded && (target.Criterion != heavytail.FractionLost || 1-1/load >= target.Probability) {
		return FluidDecision{}, fmt.Errorf("%w: the capacity, %.10g, is not above the mean rate, %.10g, so no buffer is enough",
			qtail.ErrUnstable, m.Capacity, m.MeanRate())
	}
	rule := FluidRow{Method: FluidEffectiveBandwidth}
	if j.markov {
		rule.Value, rule.Err = j.bufferByBandwidth(ctx, m)
	} else {
		rule.Method = FluidAsymptote
		rule.Value, rule.Err = m.Buffer(ctx, j.asymptoteTarget())
	}
	found, err := j.leastBuffer(ctx, m, rule.Value)
	if err != nil {
		return FluidDecision{}, err
	}
	d := found.decision()
	if bound.met {
		d.add(FluidBufferless, 0, nil)
	} else {
		d.add(FluidBufferless, 0, fmt.Errorf("%w: with no buffer the target is missed", qtail.ErrUndefined))
	}
	d.add(rule.Method, rule.Value, rule.Err)
	return d, ctx.Err()
}

// add appends a row, unless the answer's own is of that method.
func (d *FluidDecision) add(method FluidMethod, value float64, err error) {
	if err != nil && !errors.Is(err, heavytail.ErrManySources) {
		value = math.NaN()
	}
	if method != d.At.By {
		d.Rows = append(d.Rows, FluidRow{method, value, err})
	}
}
