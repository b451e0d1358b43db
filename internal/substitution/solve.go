package substitution

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/system"
)

const (
	// MaxPhases limits the order of the dense matrices.
	MaxPhases = 2048
	// maxEntries limits them to 1 GiB: there are four, and two for each distinct law.
	maxEntries = 1 << 27
)

// Solution is the fixed point of the substitution.
type Solution struct {
	// G is the matrix of the first class's law, in rows of N.
	G []float64
	// Empty[j] is P(empty, phase j), and Bound[j] covers its absolute error.
	Empty, Bound []float64
	Steps        int
}

// Empty returns the fields Empty and Bound of [Solve].
func Empty(ctx context.Context, sys *system.System, progress func(done, total int)) (y, bound []float64, err error) {
	solution, err := Solve(ctx, sys, progress)
	return solution.Empty, solution.Bound, err
}

// Solve substitutes until every entry of G has twelve digits. Progress, which
// may be nil, is told how far that has come. The error matches
// qtail.ErrUnsupported unless all laws are Erlang, and qtail.ErrAccuracy if the
// limit of steps is reached: 100,000, rising to 5,000,000 for few phases.
func Solve(ctx context.Context, sys *system.System, progress func(done, total int)) (Solution, error) {
	limit := min(max(1e10/math.Pow(float64(sys.N), 3), 1e5), 5e6)
	return solve(ctx, sys, int(limit), progress)
}

func solve(ctx context.Context, sys *system.System, limit int, progress func(done, total int)) (Solution, error) {
	services, err := erlangServices(sys)
	switch {
	case err != nil:
		return Solution{}, err
	case sys.N > MaxPhases:
		return Solution{}, fmt.Errorf("%w: successive substitution takes at most %d phases, not %d", qtail.ErrTooLarge, MaxPhases, sys.N)
	case 4+2*len(services) > maxEntries/(sys.N*sys.N):
		return Solution{}, fmt.Errorf("%w: successive substitution on %d phases with %d different laws needs more than 1 GiB",
			qtail.ErrTooLarge, sys.N, len(services))
	case !(sys.Load < 1):
		return Solution{}, fmt.Errorf("%w: the load is %.6g", qtail.ErrUnstable, sys.Load)
	}
	const total = 100
	if progress == nil {
		progress = func(int, int) {}
	}

	it := newIteration(sys, services)
	watch := newMonitor(it)
	for steps, done := 0, 0; !watch.converged(); {
		if steps >= limit {
			return Solution{}, fmt.Errorf("%w: after %d steps of successive substitution an entry of G still moves by %.1e of itself",
				qtail.ErrAccuracy, steps, watch.change)
		}
		for range window(steps) {
			if err := ctx.Err(); err != nil {
				return Solution{}, err
			}
			it.step()
			steps++
			progress(done, total)
		}
		if watch.check(steps); math.IsNaN(watch.change) {
			return Solution{}, fmt.Errorf("%w: the rates and service times span more than the range of float64", qtail.ErrAccuracy)
		}
		done = max(done, int(min(total-1, total*math.Log(watch.change)/math.Log(settled))))
	}
	progress(total, total)
	y, bound := watch.empty()
	return Solution{G: it.compact(services[0].g), Empty: y, Bound: bound, Steps: watch.steps}, nil
}

// erlangServices groups the jumps by law.
func erlangServices(sys *system.System) ([]service, error) {
	var services []service
	for _, jump := range sys.Jumps {
		order, ok := dist.AsErlang(jump.Law)
		if !ok {
			return nil, fmt.Errorf("%w: successive substitution needs exponential or Erlang service, which class %d does not have",
				qtail.ErrUnsupported, jump.Class+1)
		}
		stageMean := jump.Law.Moment(1) / float64(order)
		at := slices.IndexFunc(services, func(s service) bool { return s.order == order && s.stageMean == stageMean })
		if at < 0 {
			at, services = len(services), append(services, service{order: order, stageMean: stageMean})
		}
		services[at].jumps = append(services[at].jumps, jump)
	}
	for _, s := range services {
		slices.SortStableFunc(s.jumps, func(a, b system.Jump) int { return a.Batch - b.Batch })
	}
	return services, nil
}
