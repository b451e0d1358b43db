package erlang

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/substitution"
	"github.com/qtail/qtail/internal/system"
)

// MaxPhases is the most arrival phases that [Solve] takes.
const MaxPhases = substitution.MaxPhases

// Solution is the fixed point of the substitution.
type Solution struct {
	// G holds in row i and column j the probability that a busy period begun by
	// one customer in phase i ends in phase j.
	G *mat.Dense
	// Empty holds for each phase the probability of that phase and an empty queue.
	Empty []qtail.Estimate
	// Steps is the number of substitutions made.
	Steps int
}

// Solve substitutes until every entry of G has about twelve digits. The service
// law is exponential, Erlang or gamma with a whole shape; any other gives
// [qtail.ErrUnsupported]. The limit on steps is 100,000, rising to 5,000,000 for
// few phases, and reaching it gives [qtail.ErrAccuracy].
func Solve(ctx context.Context, source *arrival.Process, service dist.Law) (*Solution, error) {
	switch {
	case source == nil || source.Phases() == 0:
		return nil, fmt.Errorf("%w: no arrival process", qtail.ErrInvalid)
	case service == nil || !(service.Moment(1) > 0):
		return nil, fmt.Errorf("%w: no service law with a positive mean", qtail.ErrInvalid)
	case source.Phases() > MaxPhases:
		return nil, fmt.Errorf("%w: the source has %d phases; the limit is %d", qtail.ErrTooLarge, source.Phases(), MaxPhases)
	}
	sys, err := system.Build([]system.Class{{Source: source, Count: 1, Law: service}})
	if err != nil {
		return nil, err
	}
	solution, err := substitution.Solve(ctx, sys, nil)
	if err != nil {
		return nil, err
	}
	empty := make([]qtail.Estimate, sys.N)
	for j := range empty {
		empty[j] = qtail.Estimate{Value: solution.Empty[j], Error: solution.Bound[j]}
	}
	return &Solution{G: mat.NewDense(sys.N, sys.N, solution.G), Empty: empty, Steps: solution.Steps}, nil
}
