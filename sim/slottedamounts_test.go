package sim_test

import (
	"testing"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/sim"
)

func TestAmountsMeetTheLatticeSolver(t *testing.T) {
	q := heavytail.Queue{Arrivals: must(dist.NewExponential(1.2)), Service: must(dist.NewUniform(1, 3)), Lattice: true}
	for _, q.Dam = range []bool{false, true} {
		point := must(sim.Amounts(t.Context(), q, []float64{4}, quick()))[0]
		covers(t, must(q.Solve(t.Context(), 4)).LossRate.Value, point.LossRate)
		covers(t, must(q.Solve(t.Context(), 300)).Occupancy[4].Value, point.Occupancy)
	}
}
