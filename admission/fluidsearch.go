package admission

import (
	"context"
	"errors"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/fluid"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/num/roots"
)

// The relative resolutions of a search. The fine one is a hundredth of the default
// tolerance. The coarse ones serve once an approximation has been used, and were chosen
// to move the probability by less than its margin.
const (
	fineResolution = 1e-8
	coarseCapacity = 2e-3
	coarseBuffer   = 2e-2
)

// errFluidEnd stops the steps of a search at the end of its range.
var errFluidEnd = errors.New("the end of the range")

// fluidAxis is the quantity that a search varies.
type fluidAxis struct {
	at     func(x float64) (m heavytail.Model, buffer float64)
	whole  bool
	coarse float64
}

// fluidOutcome is a point with its verdict.
type fluidOutcome struct {
	fluidVerdict
	x     float64
	loose bool
}

func (o fluidOutcome) point() roots.Point {
	if o.met {
		return roots.Point{X: o.x, Y: min(o.gap, -math.SmallestNonzeroFloat64)}
	}
	return roots.Point{X: o.x, Y: max(o.gap, 0)}
}

func (o fluidOutcome) decision() FluidDecision {
	d := FluidDecision{Answer: o.x, At: o.FluidValue, Loose: o.loose}
	if o.By != "" {
		d.Rows = []FluidRow{{Method: o.By, Value: o.x}}
	}
	return d
}

func (a fluidAxis) try(ctx context.Context, judge fluidProbe, x float64, insist bool) (fluidOutcome, error) {
	m, buffer := a.at(x)
	verdict, err := judge(ctx, m, buffer, insist)
	return fluidOutcome{fluidVerdict: verdict, x: x}, err
}

// search steps away from a safe point until the target is missed, and returns the last
// point at which it is shown to be met. If from itself is not, that is the outcome.
func (a fluidAxis) search(ctx context.Context, judge fluidProbe, from float64, next func(x float64, step int) (float64, error)) (fluidOutcome, error) {
	safe, err := a.try(ctx, judge, from, true)
	if err != nil || !safe.met {
		safe.loose = safe.blind
		return safe, err
	}
	for good, step := safe, 0; ; step++ {
		x, err := next(good.x, step)
		if errors.Is(err, errFluidEnd) {
			return safe, nil
		} else if err != nil {
			return safe, err
		}
		o, err := a.try(ctx, judge, x, false)
		if err != nil {
			return safe, err
		}
		if !o.met {
			return a.narrow(ctx, judge, safe, good, o)
		}
		if good = o; o.shown {
			safe = o
		}
	}
}

// narrow closes in between good and bad. A quick look at a point may leave it good but not
// shown to be, so in the end it insists, and retreats towards safe as far as it must.
func (a fluidAxis) narrow(ctx context.Context, judge fluidProbe, safe, good, bad fluidOutcome) (fluidOutcome, error) {
	bracket, resolution := roots.New(good.point(), bad.point()), fineResolution
	for {
		if good.approximate() || bad.approximate() {
			resolution = a.coarse
		}
		x, ok := bracket.Next(resolution / 2)
		if a.whole {
			x, ok = min(max(math.Round(x), good.x+1), bad.x-1), bad.x-good.x > 1
		}
		if !ok {
			break
		}
		o, err := a.try(ctx, judge, x, false)
		if err != nil {
			return safe, err
		}
		switch bracket.Add(o.point()); {
		case !o.met:
			bad = o
		case o.shown:
			good, safe = o, o
		default:
			good = o
		}
	}
	x, stride := good.x, good.x-bad.x
	for tries := 0; !good.shown && tries < retreats && (math.IsNaN(safe.x) || (safe.x-x)*stride > 0); tries++ {
		o, err := a.try(ctx, judge, x, true)
		if err != nil || o.shown {
			o.loose = tries > 1
			return o, err
		}
		if o.blind {
			break
		}
		x, stride = x+stride, 4*stride
	}
	safe.loose = bad.blind || !good.shown
	return safe, nil
}

// retreats limits the long simulations at the end of a search. Their strides grow fourfold.
const retreats = 4

// leastBuffer searches from a guess, which may be zero.
func (j *fluidJudge) leastBuffer(ctx context.Context, m heavytail.Model, guess float64) (fluidOutcome, error) {
	const stride, steps = 4, 40 // a range of 1e24
	if markov, err := m.Markov(); err == nil && j.target.Criterion == heavytail.ContentTail {
		if o, err := j.quantile(ctx, markov); !j.Approximate || !errors.Is(err, qtail.ErrTooLarge) {
			return o, err
		}
	}
	axis := fluidAxis{coarse: coarseBuffer, at: func(buffer float64) (heavytail.Model, float64) { return m, buffer }}
	judge, none := j.probe(false), fluidOutcome{x: math.NaN(), loose: true}
	bad, err := axis.try(ctx, judge, 0, true)
	if err != nil || bad.met {
		return bad, err
	}
	x := guess
	if !(x > 0) {
		x = greatestPeak(m) * longestPeriod(m)
	}
	for range steps {
		o, err := axis.try(ctx, judge, x, false)
		switch {
		case err != nil || o.blind:
			return none, err
		case o.shown:
			return axis.narrow(ctx, judge, o, o, bad)
		case o.met:
			return axis.narrow(ctx, judge, none, o, bad)
		}
		bad, x = o, stride*x
	}
	return none, nil
}

// quantile is leastBuffer for the tail of a Markov model, which one solution serves.
func (j *fluidJudge) quantile(ctx context.Context, m fluid.Model) (fluidOutcome, error) {
	queue, err := fluid.Solve(ctx, m, j.solverOptions(j.target.Probability)...)
	if err != nil {
		return fluidOutcome{}, err
	}
	x, err := queue.Content().InverseTail(ctx, j.target.Probability)
	if err != nil {
		return fluidOutcome{}, err
	}
	o := fluidOutcome{x: x.Value + x.Error}
	o.By = FluidExact
	o.Estimate, err = queue.Content().Tail(ctx, o.x)
	return o, err
}

// bandwidth returns the sum of the effective bandwidths for the target.
func (j *fluidJudge) bandwidth(ctx context.Context, m heavytail.Model, buffer float64) (sum float64, err error) {
	if len(m.Classes) == 0 {
		return 0, nil
	}
	markov, err := m.Markov()
	for _, c := range markov.Classes {
		each, err := c.Source.EffectiveBandwidth(ctx, -math.Log(j.target.Probability)/buffer)
		if err != nil {
			return 0, err
		}
		sum += float64(c.Count) * each
	}
	return sum, err
}

// bufferByBandwidth returns the least buffer at which the effective bandwidths fit.
func (j *fluidJudge) bufferByBandwidth(ctx context.Context, m heavytail.Model) (buffer float64, err error) {
	const reach = 1e30 // either side of a burst's size
	if m.Load() >= 1 {
		return 0, qtail.ErrUndefined
	}
	if m.PeakRate() <= m.Capacity {
		return 0, nil
	}
	burst := greatestPeak(m) * longestPeriod(m)
	buffer = roots.Least(burst/reach, burst*reach, func(buffer float64) bool {
		var sum float64
		if err == nil {
			sum, err = j.bandwidth(ctx, m, buffer)
		}
		return sum <= m.Capacity
	})
	return buffer, err
}
