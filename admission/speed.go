package admission

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

// Speed returns the least server speed that meets the target and the classes'
// own, as a multiple of the model's: at 2, every service takes half as long. The
// Value itself meets them, and the least speed that does is at most Error below:
// a millionth of it, or 3% by simulation. If no speed is enough, the error
// matches [qtail.ErrUndefined].
func (p *Planner) Speed(ctx context.Context, t Target, method Method) (qtail.Estimate, error) {
	s, err := p.searchFor(t, method)
	if err != nil {
		return qtail.Estimate{}, err
	}
	speed, err := s.speed(ctx)
	return speed.Estimate, err
}

var errNoSpeed = fmt.Errorf("%w: no server speed separates meeting this target from missing it", qtail.ErrUndefined)

func (s *search) speed(ctx context.Context) (Sized, error) {
	s.solves = solvesForAmount
	at, err := s.sized(ctx)
	if err == nil {
		err = s.checkLightTails(at)
	}
	load := s.load(at, s.method)
	switch {
	case err != nil:
		return Sized{}, err
	case s.method.byRate():
		return Sized{Estimate: qtail.Estimate{Value: load}}, nil
	}

	first, isClose := s.firstSpeed(at)
	switch s.method {
	case Simulated:
		return s.simulatedSpeed(ctx, at, first)
	case ThreeTerm: // start close, since the fit may not exist far away
		near, err := s.by(Asymptote).speed(ctx)
		if err != nil {
			return Sized{}, err
		}
		first, isClose = near.Value, true
	}
	factor := 1.25 // both by trial, on the example models
	if isClose {
		factor = 1.01
	}
	search := amountSearch{scale: load, judge: func(speed float64) (verdict, error) {
		v, err := s.judge(ctx, at.atSpeed(speed))
		if err != nil {
			err = fmt.Errorf("at %.7g times the speed: %w", speed, err)
		}
		return v, err
	}}
	speed, err := search.run(first, factor)
	switch {
	case errors.Is(err, errNeverEnough) || errors.Is(err, errAlwaysEnough):
		return Sized{}, errNoSpeed
	case err != nil:
		return Sized{}, err
	}
	s.found, s.verdict = at.atSpeed(speed.Value), search.verdict
	binding := search.verdict.worst()
	if math.IsInf(search.short.Y, 1) { // anything slower is unstable
		binding.class = allClasses
	}
	return Sized{Estimate: speed, Binding: s.name(binding.class)}, nil
}

// simulatedSpeed walks along speeds in a fixed ratio.
func (s *search) simulatedSpeed(ctx context.Context, at scenario, first float64) (Sized, error) {
	const (
		step   = 0.007 // in the logarithm; with the slack it keeps the answer within 3%
		slack  = 3
		middle = 1000 // the steps either side of first, which span a factor of a thousand
		stride = 5    // by trial, on the example models
	)
	speed := func(n int) float64 { return first * math.Exp(step*float64(n-middle)) }
	meets, misses, err := s.walk(axis{
		judge: func(n int) (verdict, error) {
			if n > 2*middle {
				return verdict{}, errNoSpeed
			}
			return s.judge(ctx, at.atSpeed(speed(n)))
		},
		place: func(n int) string { return fmt.Sprintf("%.4g times the speed", speed(n)) },
		helps: true, start: middle, stride: stride, slack: slack,
	})
	if err != nil {
		return Sized{}, err
	}
	s.found, s.verdict = at.atSpeed(speed(meets.n)), meets.verdict
	least := misses.n
	if misses.isUnsure() {
		least -= slack
	}
	return Sized{
		Estimate: qtail.Estimate{Value: speed(meets.n), Error: speed(meets.n) - speed(least)},
		Binding:  s.name(misses.worst().class),
	}, nil
}
