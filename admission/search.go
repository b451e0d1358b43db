package admission

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"time"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// patience is how long a search may be expected to take before it warns or, if
// it may approximate, simulates instead.
const patience = 10 * time.Second

// How many queues a search of each kind solves, found by trial on the example
// models. A search's cost is taken to be that many times its dearest solve's.
const (
	solvesForCount    = 5
	solvesForQuantile = 2 // one solve, and as much again for its tails
	solvesForAmount   = 8 // of speed or of work
	solvesForRow      = 3 // of a region
)

// A search is one method at work on one question. It is for one goroutine.
type search struct {
	*Planner
	method   Method
	promises []promise
	question Question
	solves   int    // how many it is expected to take
	near     int    // a count at which another method has ended, or zero
	finite   finite // the last one, whose roots serve every buffer
	simulation

	// Where the search has ended: a scenario that meets the promises.
	found   scenario
	verdict verdict
}

// newSearch returns a search that keeps the promises by a method.
func (p *Planner) newSearch(method Method, promises []promise, q Question) (*search, error) {
	for _, promise := range promises {
		if err := method.check(p.model, promise.Measure); err != nil {
			return nil, err
		}
	}
	return &search{Planner: p, method: method, promises: promises, question: q, solves: 1, simulation: newSimulation()}, nil
}

// searchFor returns a search for a target beside the classes' own.
func (p *Planner) searchFor(t Target, method Method, classes ...int) (*search, error) {
	if err := p.check(classes...); err != nil {
		return nil, err
	}
	promises, err := p.promises(Question{Target: t})
	if err != nil {
		return nil, err
	}
	return p.newSearch(method, promises, Question{})
}

// by returns the same search by another method.
func (s *search) by(method Method) *search {
	other := *s
	other.method = method
	return &other
}

// effortFor returns the effort to spend on one of the search's solves, of the
// model m, and warns if they will take long together.
func (s *search) effortFor(m mapg1.Model, tolerance float64) effort {
	if s.question.Approximate {
		return effort{tolerance, patience / time.Duration(s.solves)}
	}
	if s.question.Slow != nil {
		if cost, err := mapg1.Cost(m, s.options...); err == nil {
			s.expect(cost)
		}
	}
	return effort{tolerance: tolerance}
}

// expect warns if the search will take long at so much for each solve.
func (s *search) expect(each time.Duration) {
	if solves := time.Duration(s.solves); s.question.Slow != nil && each > patience/solves {
		s.question.Slow(min(each, math.MaxInt64/solves) * solves)
	}
}

// An axis is a row of scenarios, one for each whole number from zero.
type axis struct {
	judge func(n int) (verdict, error)
	place func(n int) string // for errors, as "a count of 5"
	// helps says that a larger number makes the targets easier to meet. Zero is
	// then too little, and is not judged.
	helps bool
	start int
	// stride is about how far n moves for a factor e in the probability, or zero.
	stride float64
	// slack is how many steps from the exact answer a simulated one may lie.
	slack int
}

// walk returns the neighbours on an axis of which one meets the promises and the
// other does not. If even zero does not, meets.n is −1.
func (s *search) walk(a axis) (meets, misses probe, err error) {
	known := map[int]verdict{}
	judge := func(n int) (v verdict, err error) {
		v, ok := known[n]
		switch {
		case ok:
		case a.helps && n <= 0:
			v = unstable()
		default:
			if v, err = a.judge(n); err != nil {
				return v, fmt.Errorf("at %s: %w", a.place(n), err)
			}
		}
		known[n] = v
		return v, nil
	}
	onward := 1
	if a.helps {
		onward = -1
	}
	for {
		low, high, err := boundary(a.start, a.stride, func(n int) (verdict, error) {
			v, err := judge(n)
			return verdict{meets: v.meets != a.helps, excess: v.excess * float64(onward)}, err
		})
		if a.helps {
			low, high = high, low
		}
		meets, misses = probe{low.n, known[low.n]}, probe{high.n, known[high.n]}
		if err == nil && misses.isUnsure() {
			// The exact answer is near enough if a point a little further surely
			// misses. A whole number is worth getting right while that is cheap.
			isNear := false
			if a.slack > 1 || !s.isCheap() {
				var further verdict
				further, err = judge(misses.n + onward*a.slack)
				isNear = !further.meets && !further.isUnsure()
			}
			if err == nil && !isNear {
				if s.sharpen() {
					maps.DeleteFunc(known, func(_ int, v verdict) bool { return v.isUnsure() })
					a.start = max(meets.n, 0)
					continue
				}
				s.isLoose = true
			}
		}
		if errors.Is(err, errOutOfWork) && len(meets.findings) > 0 {
			s.isLoose = true
			return meets, probe{meets.n + onward, verdict{excess: math.NaN()}}, nil
		}
		return meets, misses, err
	}
}

// checkLightTails returns an error if the method needs η and a service law of
// the scenario rules it out.
func (s *search) checkLightTails(at scenario) error {
	for i, c := range s.model.Classes {
		if s.method.byDecayRate() && at.counts[i] > 0 && c.Service.TailRate() == 0 {
			return fmt.Errorf("%w: a heavy-tailed service law has no exponential asymptote", qtail.ErrUndefined)
		}
	}
	return nil
}

// sized returns the scenario of the model itself, for a search that keeps its counts.
func (s *search) sized(ctx context.Context) (scenario, error) {
	at := s.asGiven()
	if at.isEmpty() {
		return at, fmt.Errorf("%w: the model has no sources", qtail.ErrInvalid)
	}
	for _, promise := range s.promises {
		if at.has(promise.class) {
			return at, ctx.Err()
		}
	}
	return at, fmt.Errorf("%w: no class with a target has any sources", qtail.ErrInvalid)
}
