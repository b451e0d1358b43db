package admission

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/qtail/qtail"
)

// Buffer returns the least level x with P(measure > x) ≤ probability, in the
// model's unit of time. For the measure Loss it returns the least capacity, in
// customers, that loses at most that fraction, and for Timeout and Overflow the
// least buffer of work that does. The classes' own targets, which are on their
// waits with no limit to the buffer, have no part in it.
//
// For Simulated, the Value is the safe end of the interval and Error its width.
// For another approximation, Error says nothing of the true buffer. AverageRate
// and PeakRate give no buffer, and return [qtail.ErrUnsupported].
func (p *Planner) Buffer(ctx context.Context, measure Measure, probability float64, method Method) (qtail.Estimate, error) {
	if err := p.check(); err != nil {
		return qtail.Estimate{}, err
	}
	asked, err := p.promiseOf(Target{measure, 1, probability}, "")
	if err != nil {
		return qtail.Estimate{}, err
	}
	s, err := p.newSearch(method, []promise{asked}, Question{})
	if err != nil {
		return qtail.Estimate{}, err
	}
	buffer, err := s.buffer(ctx)
	return buffer.Estimate, err
}

// buffer finds the level for the search's only promise.
func (s *search) buffer(ctx context.Context) (buffer Sized, err error) {
	if s.method.byRate() {
		return Sized{}, fmt.Errorf("%w: the %v method gives no buffer size", qtail.ErrUnsupported, s.method)
	}
	at, err := s.sized(ctx)
	if err != nil {
		return Sized{}, err
	}
	s.found, s.solves = at, solvesForQuantile
	p := s.promises[0]
	if load := s.load(at, s.method); p.Measure.isLoss() && 1-1/load >= p.Probability {
		return Sized{}, fmt.Errorf("%w: at a load of %.6g any buffer loses more than %.3g of the work",
			qtail.ErrUnstable, load, 1-1/load)
	}
	switch {
	case s.method == Simulated:
		return s.simulatedBuffer(ctx, at, p)
	case p.Measure == Loss:
		buffer.Estimate, err = s.capacity(ctx, at)
	case p.Measure.isLoss():
		buffer.Estimate, err = s.bufferOfWork(ctx, at)
	default:
		buffer.Estimate, err = s.quantile(ctx, at, p)
	}
	return buffer, err
}

func (s *search) quantile(ctx context.Context, at scenario, p promise) (qtail.Estimate, error) {
	if s.method.solvesQueue() {
		d, err := s.distribution(ctx, at, p, 0)
		if err != nil {
			return qtail.Estimate{}, err
		}
		return d.InverseTail(ctx, p.Probability)
	}
	curve, err := s.curve(ctx, at, p)
	if err != nil {
		return qtail.Estimate{}, err
	}
	x, err := curve.InverseTail(p.Probability)
	return qtail.Estimate{Value: x}, err
}

// judgeLevel judges the search's only promise at another level.
func (s *search) judgeLevel(ctx context.Context, at scenario, level float64) (verdict, error) {
	s.promises = slices.Clone(s.promises)
	s.promises[0].Level = level
	return s.judge(ctx, at)
}

// capacity returns the least capacity that meets a loss target.
func (s *search) capacity(ctx context.Context, at scenario) (qtail.Estimate, error) {
	s.solves = solvesForAmount
	enough, _, err := s.walk(axis{
		judge: func(n int) (verdict, error) { return s.judgeLevel(ctx, at, float64(n)) },
		place: func(n int) string { return fmt.Sprintf("capacity %d", n) },
		helps: true, start: at.servers + within(s.firstBuffer(ctx, at)/s.meanService(at), 1, MaxCount/2),
	})
	if err != nil {
		return qtail.Estimate{}, err
	}
	return qtail.Estimate{Value: float64(enough.n)}, nil
}

// bufferOfWork returns the least buffer of work that meets a loss target.
func (s *search) bufferOfWork(ctx context.Context, at scenario) (qtail.Estimate, error) {
	s.solves = solvesForAmount
	search := amountSearch{scale: s.meanService(at), judge: func(buffer float64) (verdict, error) {
		v, err := s.judgeLevel(ctx, at, buffer)
		if err != nil {
			err = fmt.Errorf("at a buffer of %.7g: %w", buffer, err)
		}
		return v, err
	}}
	const factor = 1.25 // by trial, on the example models
	buffer, err := search.run(s.firstBuffer(ctx, at), factor)
	switch {
	case errors.Is(err, errAlwaysEnough):
		return qtail.Estimate{Error: search.enough.X}, nil
	case errors.Is(err, errNeverEnough):
		return qtail.Estimate{}, fmt.Errorf("%w: no buffer is enough", qtail.ErrUndefined)
	}
	return buffer, err
}
