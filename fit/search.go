package fit

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/run/parallel"
)

// The thresholds, weights and starting points of the search and of its target are
// settings, not derived values. docs/fitting.md gives what they achieve on three
// public traces.

// candidate is a blend in the search's terms. Each on-off source has three
// variables: the logarithms of its rate over the steady source's, of its odds of
// being on, and of its cycle.
type candidate struct {
	order int
	x     []float64
	cost  float64
}

const variables = 3

func (c candidate) blend(batch batchLaw) *blend {
	m := &blend{order: c.order, batch: batch, bursts: make([]burst, 0, maxBursts)}
	total := 1.0
	for v := range slices.Chunk(c.x, variables) {
		m.bursts = append(m.bursts, burst{share: math.Exp(v[0]), duty: 1 / (1 + math.Exp(-v[1])), cycle: math.Exp(v[2])})
		total += math.Exp(v[0])
	}
	m.steady = 1 / total
	for i := range m.bursts {
		m.bursts[i].share /= total
	}
	return m
}

// noise is about the sum of squares that chance alone leaves in a trace this long.
func (t *target) noise() float64 { return 0.03 + 150/t.span }

// mostPhases keeps the model quick to solve, which large batches make harder.
func (t *target) mostPhases() int { return min(32, 8*maxBatch/len(t.batch.probabilities)) }

// beats reports whether a larger model gains enough on a simpler one.
func (t *target) beats(larger, simpler candidate) bool {
	const gain = 0.85 // of the simpler model's cost; a choice, checked on the traces in fitting.md
	return larger.cost < min(gain*simpler.cost, simpler.cost-t.noise())
}

// search returns the blend that fits best.
func (t *target) search(ctx context.Context) (*blend, error) {
	best, err := t.grow(ctx, 1)
	if err != nil {
		return nil, err
	}
	for order := 2; order <= t.mostPhases()/2 && t.needsSmoothing(best); order *= 2 {
		smoother, err := t.grow(ctx, order)
		if err != nil {
			return nil, err
		}
		if !t.beats(smoother, best) {
			break
		}
		best = smoother
	}
	m := best.blend(t.batch)
	slices.SortFunc(m.bursts, func(a, b burst) int { return cmp.Compare(a.meanOn(), b.meanOn()) })
	return m, nil
}

// needsSmoothing reports whether a smoother model is worth trying. The first step
// must be called for, since it leaves the solver's quickest route.
func (t *target) needsSmoothing(c candidate) bool {
	const closeEnough = 1.4 // derived: about the square root of the factor of two that the report allows
	if c.order > 1 {
		return c.cost > t.noise()
	}
	r := make([]float64, t.size())
	return !newMisfit(t).residuals(r, c.blend(t.batch)) || floats.Norm(r, math.Inf(1)) > evenOut(math.Log(closeEnough))
}

// grow adds on-off sources one by one while they help. Each is tried from
// several starts for a few steps, and the best of those are followed to the end.
func (t *target) grow(ctx context.Context, order int) (candidate, error) {
	const (
		firstSteps, lastSteps = 6, 30 // for each start, and for the best; choices
		finalists             = 2     // a choice
	)
	best := candidate{order: order}
	t.improve(ctx, &best, 0)
	for bursts := 1; bursts <= maxBursts && order<<bursts <= t.mostPhases() && best.cost > t.noise(); bursts++ {
		starts := t.starts(best)
		for _, steps := range []int{firstSteps, lastSteps} {
			if err := parallel.For(ctx, len(starts), func(_, i int) { t.improve(ctx, &starts[i], steps) }); err != nil {
				return best, err
			}
			slices.SortStableFunc(starts, func(a, b candidate) int { return cmp.Compare(a.cost, b.cost) })
			starts = starts[:finalists]
		}
		if !t.beats(starts[0], best) {
			break
		}
		best = starts[0]
	}
	return best, ctx.Err()
}

// starts returns c with one more source: short or long, rare or common.
func (t *target) starts(c candidate) (starts []candidate) {
	steady := c.blend(t.batch).steady
	for _, kind := range []burst{{share: 0.03, duty: 0.01}, {share: 0.3, duty: 0.25}} {
		for _, scale := range []float64{0.3, 0.55, 0.8, 1} {
			x := append(slices.Clone(c.x), math.Log(kind.share/steady), math.Log(kind.duty/(1-kind.duty)), scale*math.Log(t.span))
			starts = append(starts, candidate{order: c.order, x: x})
		}
	}
	return starts
}

func (t *target) improve(ctx context.Context, c *candidate, steps int) {
	misfit := newMisfit(t)
	bursts := len(c.x) / variables
	problem := squares{
		size: t.size(),
		residuals: func(dst, x []float64) bool {
			return misfit.residuals(dst, candidate{order: c.order, x: x}.blend(t.batch))
		},
		low: slices.Repeat([]float64{-12, -12, 0}, bursts),
		// A cycle longer than the trace would be a guess about what it does not show.
		high: slices.Repeat([]float64{5, 4, math.Log(t.span)}, bursts),
	}
	for i := range c.x {
		c.x[i] = min(max(c.x[i], problem.low[i]), problem.high[i])
	}
	c.cost = problem.minimize(ctx, c.x, steps)
}
