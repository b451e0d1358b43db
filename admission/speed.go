package admission

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

const (
	speedTolerance = 1e-6
	// speedRange is how many times faster or slower than the load a search goes.
	speedRange = 1e15
)

// Speed returns the least server speed that meets the target, as a multiple of
// the model's: at 2, every service takes half as long. The Value itself meets
// the target, and the least speed that does is at most Error, a millionth of it,
// below. If no speed is enough, the error matches [qtail.ErrUndefined].
func (p *Planner) Speed(ctx context.Context, t Target, method Method) (qtail.Estimate, error) {
	if err := method.check(t); err != nil {
		return qtail.Estimate{}, err
	}
	s := p.asGiven()
	load := p.load(s, method)
	switch {
	case s.isEmpty():
		return qtail.Estimate{}, errNoSources()
	case method.byRate():
		return qtail.Estimate{Value: load}, nil
	}

	if !method.solvesQueue() {
		if err := p.checkLightTails(s); err != nil {
			return qtail.Estimate{}, err
		}
	}
	first, isClose := p.firstSpeed(s, t, method)
	if method == ThreeTerm { // start close, since the fit may not exist far away
		near, err := p.Speed(ctx, t, Asymptote)
		if err != nil {
			return qtail.Estimate{}, err
		}
		first, isClose = near.Value, true
	}
	search := speedSearch{load: load, judge: func(speed float64) (verdict, error) {
		v, err := p.judge(ctx, scenario{s.counts, speed}, t, method)
		if err != nil {
			err = fmt.Errorf("at %.7g times the speed: %w", speed, err)
		}
		return v, err
	}}
	return search.run(first, isClose)
}

// speedSearch narrows the gap between a speed that is too slow and one that is enough.
type speedSearch struct {
	load       float64
	judge      func(speed float64) (verdict, error)
	slow, fast speedProbe // a speed of zero is not found yet
}

type speedProbe struct{ speed, excess float64 }

func (s *speedSearch) run(first float64, isClose bool) (qtail.Estimate, error) {
	factor := 1.25
	if isClose {
		factor = 1.01
	}
	for speed := first; s.slow.speed == 0 || s.fast.speed == 0; factor *= factor {
		if err := s.try(speed); err != nil {
			return qtail.Estimate{}, err
		}
		switch {
		case s.slow.speed >= s.load*speedRange || s.fast.speed > 0 && s.fast.speed <= s.load/speedRange:
			return qtail.Estimate{}, fmt.Errorf("%w: no server speed separates meeting this target from missing it",
				qtail.ErrUndefined)
		case s.fast.speed == 0:
			speed = min(speed*factor, s.load*speedRange)
		case speed > s.load: // the edge of stability is too slow for any tail
			speed = max(speed/factor, s.load)
		default:
			speed = max(speed/factor, s.load/speedRange)
		}
	}

	// False position on the logarithms, with the Illinois rule. Every fourth
	// step bisects, which bounds the number of steps.
	var lastMoved *speedProbe
	for step := 1; s.fast.speed-s.slow.speed > speedTolerance*s.fast.speed; step++ {
		width := math.Log(s.fast.speed / s.slow.speed)
		share := s.slow.excess / (s.slow.excess - s.fast.excess)
		if !(share > 0 && share < 1) || step%4 == 0 {
			share = 0.5
		}
		const margin = speedTolerance / 2
		before := s.slow
		if err := s.try(s.slow.speed * math.Exp(min(max(share*width, margin), width-margin))); err != nil {
			return qtail.Estimate{}, err
		}
		moved, kept := &s.slow, &s.fast
		if s.slow.speed == before.speed {
			moved, kept = kept, moved
		}
		if moved == lastMoved {
			kept.excess /= 2
		}
		lastMoved = moved
	}
	return qtail.Estimate{Value: s.fast.speed, Error: s.fast.speed - s.slow.speed}, nil
}

// try judges a speed. One that ties with the target is replaced by two, just
// either side of it.
func (s *speedSearch) try(speed float64) error {
	err := s.place(speed)
	if !errors.Is(err, errTie) {
		return err
	}
	const aside = 0.4 * speedTolerance
	if err := s.place(speed * (1 - aside)); err != nil {
		return err
	}
	return s.place(speed * (1 + aside))
}

func (s *speedSearch) place(speed float64) error {
	v, err := s.judge(speed)
	switch {
	case err != nil:
	case !v.meets:
		s.slow = speedProbe{speed, v.excess}
	case s.fast.speed == 0 || speed < s.fast.speed:
		s.fast = speedProbe{speed, v.excess}
	}
	return err
}
