package priority

import (
	"context"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/num/fourier"
	"github.com/qtail/qtail/internal/run/lazy"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
	"github.com/qtail/qtail/internal/transform"
)

// kinked inverts a tail into which fixed service times put corners and jumps.
//
// In order of arrival each further service smooths a corner once more. Here a whole
// busy period of fixed urgent services shifts it as it is, so corners last as long
// as those periods do. A series that stops short of their frequency would seem to
// have settled, so their size is estimated from the periods' density. Where it
// matters the series is lengthened or, if all the sizes lie on a lattice, summed to
// infinity.
type kinked struct {
	*series
	delay    *delay
	progress func(stage string, done, total int)
	unit     float64
	ripple   tail.Ripple // that does not come from corners in busy periods

	spacing float64 // of the lattice of all corners, or zero
	atomic  bool    // every law is
	busy    *busyCorners

	plans lazy.Map[planKey, *plan]
}

// newKinked returns nil if the level's laws are smooth.
func newKinked(l *level, d *delay, s *series) *kinked {
	felt := l.classes[:l.end]
	times, _ := cornersOf(felt)
	if len(times) == 0 {
		return nil
	}
	k := &kinked{series: s, delay: d, progress: l.problem.Progress, unit: unit(felt), spacing: spacing(times)}
	k.atomic = !slices.ContainsFunc(felt, func(c system.Class) bool { _, ok := c.Law.(dist.Atomic); return !ok })
	if k.busy = newBusyCorners(l, d, slices.Max(times)); k.busy == nil {
		k.ripple = l.ripple()
		return k
	}
	// Work is cleared at the mean rate 1 − load, and half of that allows for bursts.
	r := transform.NewRipple(felt)
	k.ripple = tail.Ripple{Length: r.Length, Frequency: r.Frequency, SlowestFade: r.SlowestFade * (1 - d.urgent.Load) / 2}
	return k
}

// A design trades the length of a series against its round-off, as in package tail.
type design struct{ periods, aliasing, damping float64 }

var designs = [...]design{{3.5, 23, 29}, {10, 32, 36}}

type planKey struct{ design, octave int }

// A plan is the work for one octave of x.
type plan struct {
	fourier.Line
	design
	shift, chernoff float64 // P(X > x) ≤ chernoff·exp(shift·x)
	series          lazy.Map[int, *fourier.Series]
	density         lazy.Value[[]fourier.Sample]
	blocks          lazy.Map[int, []fourier.Sample]
}

// aliases bounds what a series adds to the tail at x.
func (p *plan) aliases(x float64) float64 { return p.chernoff * math.Exp(p.shift*x-p.aliasing) }

func (k *kinked) plan(ctx context.Context, design int, x float64) (*plan, error) {
	octave := int(math.Ceil(math.Log2(x / k.unit)))
	return k.plans.Get(ctx, planKey{design, octave}, func() (*plan, error) {
		end, d := math.Ldexp(k.unit, octave), designs[design]
		p, least := &plan{design: d, chernoff: 1}, 1.0
		// Chernoff's bound in mid-octave, at shifts ever nearer −η.
		for distance := k.eta / 2; distance*end > 1; distance /= 2 {
			shift := distance - k.eta
			value, bound := k.transform(ctx, complex(shift, 0))
			if ceiling := math.Log(real(value)+bound) + 0.75*shift*end; bound < real(value) && ceiling < min(least, 0) {
				least, p.shift, p.chernoff = ceiling, shift, real(value)+bound
			}
		}
		p.Line = fourier.Line{Abscissa: p.shift + d.aliasing/(d.periods*end), Period: d.periods * end, From: end / 2, Damping: d.damping}
		return p, nil
	})
}

const (
	// patience is the seconds of sampling, on one core, that a series may take.
	patience = 20
	// A series may always have leastReach terms, and never more than mostReach, which
	// take about 100 MB.
	leastReach, mostReach = 1 << 12, 1 << 19
	// rippleGone is the fading past which a ripple is lost in round-off.
	rippleGone = 30
)

func (k *kinked) reach() int { return int(min(max(patience/k.seconds, leastReach), mostReach)) }

// tail returns P(X > x). It takes the longer period only if round-off is in the way.
func (k *kinked) tail(ctx context.Context, x, tolerance float64) (qtail.Estimate, error) {
	best := qtail.Estimate{Error: math.Inf(1)}
	for design := range designs {
		p, err := k.plan(ctx, design, x)
		if err != nil {
			return best, err
		}
		v, err := k.bySeries(ctx, p, x, tolerance)
		if err == nil && !enough(v, tolerance) && k.latticeTerms(p) <= k.reach() {
			var summed fourier.Value
			if summed, err = k.byLattice(ctx, p, x, tolerance); !(v.Estimate().Error < summed.Estimate().Error) {
				v = summed
			}
		}
		if err != nil {
			return best, err
		}
		if v.Estimate().Error < best.Error {
			best = v.Estimate()
		}
		if best.Error <= tolerance*best.Value || !(v.Truncation < 2*v.Noise) {
			break
		}
	}
	return best, nil
}

// enough reports whether more terms are needless, or would not help.
func enough(v fourier.Value, tolerance float64) bool {
	const loosest = 1e-4 // a sum that is further from its limit is not believed
	return v.Truncation <= min(tolerance, loosest)*math.Abs(v.Sum)-v.Noise || !(v.Truncation > v.Noise/4)
}

// sampleTail is a [fourier.Sampler] of the tail's transform.
func (k *kinked) sampleTail(ctx context.Context, samples []fourier.Sample, node func(int) complex128) error {
	const chunk = 1 << 12 // between reports of progress
	tails := func(ctx context.Context, s complex128) (complex128, float64) {
		var one [1]fourier.Sample
		k.transform.Tails(ctx, one[:], []complex128{s})
		return one[0].Value, one[0].Bound
	}
	for first := 0; first < len(samples); first += chunk {
		if len(samples) > chunk {
			k.progress("inversion", first, len(samples))
		}
		part := samples[first:min(first+chunk, len(samples))]
		if err := sample(ctx, tails, k.seconds, part, func(i int) complex128 { return node(first + i) }); err != nil {
			return err
		}
	}
	return nil
}

// bySeries doubles a Fourier series until it is enough, or the lattice is the
// cheaper way. What it has not reached counts as its truncation.
func (k *kinked) bySeries(ctx context.Context, p *plan, x, tolerance float64) (v fourier.Value, err error) {
	const cheap = 8 // so the series wastes at most a quarter of the lattice's work
	limit := k.reach()
	if terms := k.latticeTerms(p); terms <= limit {
		limit = terms / cheap
	}
	if p.Terms() > limit {
		return fourier.Value{Truncation: math.Inf(1)}, nil
	}
	density := 0.0
	if k.busy != nil {
		if density, err = k.busy.density(ctx, p, k.seconds, x); err != nil {
			return v, err
		}
	}
	fade := max(k.ripple.SlowestFade+p.shift, 0) * x
	series := fourier.New(p.Line)
	for terms := p.Terms(); ; terms *= 2 {
		series, err = p.series.Get(ctx, terms, func() (*fourier.Series, error) { return series.Extend(ctx, terms, k.sampleTail) })
		if err != nil {
			return v, err
		}
		v = series.At(x)
		v.Noise += p.aliases(x)
		frequency := 2 * math.Pi * float64(terms) / p.Period
		if k.busy != nil {
			v.Truncation += density * k.busy.unseen(frequency)
		}
		if fade < rippleGone && frequency < 2*k.ripple.Frequency {
			v.Truncation += math.Abs(v.Sum) * min(1, k.ripple.Length*max(k.eta, 4/x)) * math.Exp(-fade)
		}
		if enough(v, tolerance) || 2*terms > limit {
			return v, nil
		}
	}
}
