package solver

import (
	"context"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/fourier"
	"github.com/qtail/qtail/internal/route/modes"
	"github.com/qtail/qtail/internal/run/lazy"
	"github.com/qtail/qtail/internal/run/parallel"
	"github.com/qtail/qtail/internal/transform"
)

const (
	maxTerms      = 6000 // a Fourier series of this length is not doubled
	longestPeriod = 1024 // of a series, over the end of its octave
	rippleGone    = 30   // a ripple that has faded by exp(−rippleGone) is ignored
)

// A curve is the tail of one measure as one level gives it. The x axis is cut
// into octaves, each with its own Fourier series, so that points share work but
// no value depends on which others were asked for.
type curve struct {
	*Law
	base      *base
	transform *transform.Transform
	lineage   []*curve // the curves of the levels so far, this one last
	unit      float64  // octave k ends at unit·2^k

	poleSum lazy.Value[*modes.Expansion]
	plans   lazy.Map[planKey, *plan]
	circle  lazy.Value[[]fourier.Sample]
	rungs   lazy.Map[int, float64]
}

func (l *Law) newCurve(ctx context.Context, from *level, earlier []*curve) (*curve, error) {
	b, err := from.get(ctx)
	if err != nil {
		return nil, err
	}
	p, err := b.pencil()
	if err != nil {
		return nil, err
	}
	c := &curve{Law: l, base: b, transform: transform.New(p.op, p.empty, l.of.View(p.sys))}
	c.lineage = append(slices.Clip(earlier), c)
	for _, class := range l.classes {
		c.unit = max(c.unit, float64(class.Source.MaxBatch())*class.Law.Moment(1))
	}
	return c, nil
}

func (c *curve) octave(x float64) int {
	fraction, exponent := math.Frexp(x)
	unitFraction, unitExponent := math.Frexp(c.unit)
	if fraction > unitFraction {
		exponent++
	}
	return exponent - unitExponent
}

func (c *curve) octaveEnd(k int) float64 { return math.Ldexp(c.unit, k) }

// tail offers estimates of P(X > x), cheapest first, until the search can end.
func (c *curve) tail(ctx context.Context, s *search, x float64) error {
	if x == 0 {
		s.offer(c.transform.AboveZero(), "empty queue")
		return nil
	}
	if least := c.unit * 0x1p-300; x < least { // too near zero to invert, but the tail is monotone
		below := newSearch(s.enough)
		err := c.tail(ctx, below, least)
		zero := c.transform.AboveZero()
		s.offer(qtail.Estimate{Value: zero.Value, Error: zero.Error + math.Abs(zero.Value-below.best.Value) + below.best.Error}, "empty queue")
		return err
	}
	if c.Classic {
		return c.twoContours(ctx, s, x)
	}
	k := c.octave(x)
	poles := c.base.modes != nil && c.eta > 0
	far, direct := poles && k >= firstRung, !c.base.precise
	var err error
	more := func() bool { return err == nil && !s.done() }
	if far {
		err = c.polesAlone(ctx, s, k, x)
	}
	if far && more() {
		err = c.polesAndRemainder(ctx, s, k, x)
	}
	if direct && more() {
		err = c.direct(ctx, s, planKey{quickPlan, k}, x)
	}
	if direct && more() {
		err = c.direct(ctx, s, planKey{carefulPlan, k}, x)
	}
	if poles && !far && direct && more() && c.octaveEnd(k)*longestPeriod >= remainderPeriod*c.unit {
		err = c.polesAndRemainder(ctx, s, k, x)
	}
	if direct && more() && c.eta*c.octaveEnd(k) < 2 && c.eta*c.octaveEnd(k)*longestPeriod > leftPlan.design().aliasing {
		err = c.direct(ctx, s, planKey{leftPlan, k}, x)
	}
	return err
}

type planKind int

const (
	quickPlan planKind = iota
	carefulPlan
	leftPlan
	remainderPlan
	rungPlan
)

type planKey struct {
	kind   planKind
	octave int
}

// A plan is the Fourier series for one octave, at each doubling of its terms.
type plan struct {
	fourier.Line
	kinks   *transform.Kinks
	terms   int
	fade    float64 // of the ripple, relative to the tail
	unheard bool    // the ripple's frequency is out of reach
	series  lazy.Map[int, *fourier.Series]

	// The aliases of a direct series are below ceiling·exp(shift·x).
	shift, ceiling float64
	// farRemainder bounds those of a remainder, by the series' length.
	farRemainder lazy.Map[int, fourier.Value]
}

// newPlan plans a series for an octave in which the tail falls at about the
// given rate.
func (c *curve) newPlan(line fourier.Line, decay float64) *plan {
	ripple := c.ripple()
	p := &plan{Line: line, terms: line.Terms(), fade: max(ripple.SlowestFade-decay, 0)}
	p.kinks = c.transform.Kinks(max(-2*line.Abscissa, 0) + 2/ripple.Length)
	if p.fade*line.From < rippleGone {
		needed := line.TermsUpTo(2 * ripple.Frequency) // which puts the first roots in mid-window
		if p.unheard = needed > maxTerms; !p.unheard {
			p.terms = max(p.terms, int(needed))
		}
	}
	return p
}

// sampled returns the plan's series with its terms doubled the given number of
// times. It is of the tail plus the kinks.
func (c *curve) sampled(ctx context.Context, p *plan, doublings int) (*fourier.Series, error) {
	return p.series.Get(ctx, doublings, func() (shorter *fourier.Series, err error) {
		if shorter = fourier.New(p.Line); doublings > 0 {
			if shorter, err = c.sampled(ctx, p, doublings-1); err != nil {
				return nil, err
			}
		}
		return shorter.Extend(ctx, p.terms<<doublings, func(ctx context.Context, samples []fourier.Sample, node func(int) complex128) error {
			return c.sample(ctx, p.kinks, samples, node)
		})
	})
}

func (c *curve) sample(ctx context.Context, kinks *transform.Kinks, samples []fourier.Sample, node func(int) complex128) error {
	cost := len(samples) * (c.transform.Operator().Cost() + kinks.Cost())
	evaluators := make([]*transform.Evaluator, parallel.WorkersFor(cost))
	for i := range evaluators {
		evaluators[i] = c.transform.Evaluator()
		defer evaluators[i].Release()
	}
	width := evaluators[0].Width()
	return parallel.Limit(ctx, len(evaluators), (len(samples)+width-1)/width, func(worker, group int) {
		first := group * width
		if worker == 0 && cost > 1e7 {
			c.Progress("inversion", first, len(samples))
		}
		points := make([]complex128, 0, transform.Lanes)
		for i := first; i < min(first+width, len(samples)); i++ {
			points = append(points, node(i))
		}
		values, bounds := evaluators[worker].Tails(ctx, points)
		for i, at := range points {
			kink, kinkBound := kinks.Transform(at)
			samples[first+i] = fourier.Sample{Value: values[i] + kink, Bound: bounds[i] + kinkBound}
		}
	})
}

// sum returns the plan's series for the tail at x, aliases included.
func (c *curve) sum(p *plan, series *fourier.Series, x float64) fourier.Value {
	v := series.At(x)
	kinks, bound := p.kinks.Aliases(x, p.Abscissa, p.Period)
	v.Sum, v.Noise = v.Sum-kinks, v.Noise+bound
	if p.unheard {
		v.Noise += math.Abs(v.Sum) * min(1, c.ripple().Length*max(c.eta, 4/x)) * math.Exp(-p.fade*x)
	}
	return v
}

// lengthen doubles the plan's series until try is content with it, or until the
// value that try returns shows that more terms would not help.
func (c *curve) lengthen(ctx context.Context, p *plan, try func(*fourier.Series) (fourier.Value, bool)) error {
	for doublings := 0; ; doublings++ {
		series, err := c.sampled(ctx, p, doublings)
		if err != nil {
			return err
		}
		v, content := try(series)
		hopeless := v.Noise > c.Tolerance*(math.Abs(v.Sum)+v.Truncation) && v.Truncation < 1e3*v.Noise
		if content || hopeless || !(v.Truncation > v.Noise) || series.Len() >= maxTerms {
			return nil
		}
	}
}

// settled reports whether a series has converged well enough to be believed. A
// loose tolerance must not accept a sum that has barely begun to converge.
func settled(v fourier.Value) bool {
	return v.Truncation <= max(1e-4*math.Abs(v.Sum), 1e3*v.Noise)
}
