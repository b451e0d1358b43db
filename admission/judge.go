package admission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/mapg1"
)

// errTie marks a probability too close to the target to be placed on either side.
var errTie = errors.New("the probability cannot be told from the target")

// verdict says whether a scenario keeps all promises.
type verdict struct {
	meets    bool
	excess   float64   // the largest of the findings', to steer searches; NaN if it would not
	findings []finding // none if the scenario is empty or unstable, or for a method by rate
}

// A finding says whether a scenario keeps one promise.
type finding struct {
	promise
	meets       bool
	isUnsure    bool // a simulation could not tell, and so it does not meet
	probability qtail.Estimate
	tail        *mapg1.Distribution // to refine the probability, or nil
}

// excess returns log(probability/target).
func (f finding) excess() float64 {
	return math.Log(max(f.probability.Value, 0)) - math.Log(f.Probability)
}

// unstable is the verdict on a queue that grows past any level.
func unstable() verdict { return verdict{excess: math.NaN()} }

// worst returns the finding that misses by the most, or else comes nearest to it.
// Without findings it is a probability of zero or one, for all customers.
func (v verdict) worst() finding {
	worst := finding{promise: promise{class: allClasses}, meets: v.meets}
	if !v.meets {
		worst.probability.Value = 1
	}
	for i, f := range v.findings {
		if i == 0 || worst.meets && !f.meets || worst.meets == f.meets && f.excess() > worst.excess() {
			worst = f
		}
	}
	return worst
}

// isUnsure reports whether the scenario may keep all promises though it was not shown to.
func (v verdict) isUnsure() bool {
	return len(v.findings) > 0 && !v.meets && !slices.ContainsFunc(v.findings, func(f finding) bool { return !f.meets && !f.isUnsure })
}

// judge decides whether a scenario keeps the promises. One to a class without
// sources is kept. A target on a time needs the whole queue to be stable, even if
// it is an urgent class's.
func (s *search) judge(ctx context.Context, at scenario) (verdict, error) {
	if err := ctx.Err(); err != nil {
		return verdict{}, err
	}
	load := s.load(at, s.method)
	switch {
	case s.method.byRate():
		const rounding = 1e-14 // chosen so that ten sources of 0.1 fill the server exactly
		return verdict{meets: load <= 1+rounding, excess: math.Log(load)}, nil
	case load >= 1 && slices.ContainsFunc(s.promises, func(p promise) bool { return !p.Measure.isLoss() }):
		return unstable(), nil
	}

	find := s.compute
	if s.method == Simulated {
		find = s.simulate
	}
	v := verdict{meets: true, excess: math.NaN()}
	// In order of arrival one solve serves every promise. Else each is work of its
	// own, and the first that is broken decides.
	isDear := s.method == Simulated || keys.Of(s.model)&keys.Priority != 0
	var undecided error
	for _, promise := range s.promises {
		if !at.has(promise.class) {
			continue
		}
		if isDear && !v.meets && !v.isUnsure() {
			break
		}
		f, err := find(ctx, at, promise)
		switch {
		case errors.Is(err, qtail.ErrUnstable): // by the solver's rounding of the load
			return unstable(), nil
		case errors.Is(err, qtail.ErrAccuracy): // another promise may still decide
			undecided = cmp.Or(undecided, err)
		case err != nil:
			return verdict{}, err
		default:
			v.findings, v.meets = append(v.findings, f), v.meets && f.meets
		}
	}
	if v.meets && undecided != nil {
		return verdict{}, undecided
	}
	if len(v.findings) > 0 {
		v.excess = v.worst().excess()
	}
	return v, nil
}

// compute decides on one promise, at ever tighter tolerances.
func (s *search) compute(ctx context.Context, at scenario, p promise) (finding, error) {
	best := qtail.Estimate{Error: math.Inf(1)}
	for _, tolerance := range [...]float64{0, 1e-9, 1e-12} { // the caller's, and on to what float64 allows
		estimate, tail, err := s.probability(ctx, at, p, tolerance)
		short, isShort := errors.AsType[*qtail.AccuracyError](err)
		switch {
		case isShort && (s.method.solvesQueue() || s.method == Asymptote):
			// A wide estimate still decides a point far from the target.
			estimate = short.Best
		case err != nil:
			return finding{}, err
		}
		if meets := estimate.Value+estimate.Error <= p.Probability; meets || estimate.Value-estimate.Error > p.Probability {
			return finding{promise: p, meets: meets, probability: estimate, tail: tail}, nil
		}
		if estimate.Error < best.Error {
			best = estimate
		}
		if isShort && estimate.Error > cmp.Or(tolerance, mapg1.DefaultTolerance)*estimate.Value {
			break // the solver has already done its best
		}
	}
	return finding{}, fmt.Errorf("%w of %g: %w", errTie, p.Probability, &qtail.AccuracyError{
		Best: best, Tolerance: math.Abs(best.Value/p.Probability - 1), Reason: "the " + s.method.String() + " method",
	})
}

// reported returns the finding's probability to the solver's tolerance, or as
// near to it as the solver gets.
func (f finding) reported(ctx context.Context) (qtail.Estimate, error) {
	if f.tail == nil {
		return f.probability, nil
	}
	estimate, err := f.tail.Tail(ctx, f.Level)
	if err != nil && !errors.Is(err, qtail.ErrAccuracy) {
		return qtail.Estimate{}, err
	}
	if f.probability.Error <= estimate.Error {
		return f.probability, nil
	}
	return estimate, nil
}
