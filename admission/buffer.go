package admission

import (
	"context"
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

// Buffer returns the least level x with P(measure > x) ≤ probability, in the
// model's unit of time. For the measure Loss it returns the least capacity, in
// customers, that loses at most that fraction. For an approximation, Error says
// nothing of the true buffer. AverageRate and PeakRate give no buffer, and
// return [qtail.ErrUnsupported].
func (p *Planner) Buffer(ctx context.Context, measure Measure, probability float64, method Method) (qtail.Estimate, error) {
	t, s := Target{Measure: measure, Level: 1, Probability: probability}, p.asGiven()
	if err := method.check(t); err != nil {
		return qtail.Estimate{}, err
	}
	switch {
	case method.byRate():
		return qtail.Estimate{}, fmt.Errorf("%w: the %v method gives no buffer size", qtail.ErrUnsupported, method)
	case s.isEmpty():
		return qtail.Estimate{}, errNoSources()
	case measure == Loss:
		return p.capacity(ctx, s, t, method)
	}
	m, err := p.modelOf(s)
	if err != nil {
		return qtail.Estimate{}, err
	}
	if method.solvesQueue() {
		d, err := p.distribution(ctx, s, m, measure, method, 0)
		if err != nil {
			return qtail.Estimate{}, err
		}
		return d.InverseTail(ctx, probability)
	}
	curve, err := p.curve(ctx, s, m, t, method)
	if err != nil {
		return qtail.Estimate{}, err
	}
	x, err := curve.InverseTail(probability)
	return qtail.Estimate{Value: x}, err
}

func errNoSources() error { return fmt.Errorf("%w: the model has no sources", qtail.ErrInvalid) }

// capacity returns the least capacity that meets a loss target.
func (p *Planner) capacity(ctx context.Context, s scenario, t Target, method Method) (qtail.Estimate, error) {
	if load := p.load(s, method); 1-1/load >= t.Probability {
		return qtail.Estimate{}, fmt.Errorf("%w: at a load of %.6g any buffer loses more than %.3g of the work",
			qtail.ErrUnstable, load, 1-1/load)
	}
	// The search is for the last capacity that is too small.
	const start = 8
	_, enough, err := boundary(start, func(n int) (verdict, error) {
		if n == 0 {
			return verdict{meets: true, excess: math.Log(t.Probability)}, nil
		}
		t := t
		t.Level = float64(n)
		v, err := p.judge(ctx, s, t, method)
		if err != nil {
			return v, fmt.Errorf("at capacity %d: %w", n, err)
		}
		return verdict{meets: !v.meets, excess: -v.excess}, nil
	})
	if err != nil {
		return qtail.Estimate{}, err
	}
	return qtail.Estimate{Value: float64(enough.n)}, nil
}
