package heavytail

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

func whole(weights ...float64) dist.Discrete {
	values := make([]float64, len(weights))
	for i := range values {
		values[i] = float64(i)
	}
	return must(dist.NewDiscrete(values, weights))
}

func alwaysOne() dist.Law { return must(dist.NewDeterministic(1)) }

// byDefinition applies the recursion to every triple, and squares the matrix.
func byDefinition(a, c dist.Discrete, buffer int, dam bool) (p []float64, loss float64) {
	step, lost := mat.NewDense(buffer+1, buffer+1, nil), make([]float64, buffer+1)
	amounts, amountWeights := a.Atoms()
	services, serviceWeights := c.Atoms()
	for q := range lost {
		step.Set(q, q, 0.5) // against periodicity
		for i, amount := range amounts {
			for j, served := range services {
				next, over := q+int(amount-served), q+int(amount-served)-buffer
				if dam {
					next, over = min(q+int(amount), buffer)-int(served), q+int(amount)-buffer
				}
				next = min(max(next, 0), buffer)
				step.Set(q, next, step.At(q, next)+amountWeights[i]*serviceWeights[j]/2)
				lost[q] += amountWeights[i] * serviceWeights[j] * float64(max(over, 0))
			}
		}
	}
	for range 16 {
		step.Mul(mat.DenseCopyOf(step), mat.DenseCopyOf(step))
	}
	row := step.RowView(0)
	for q := range lost {
		p = append(p, row.AtVec(q)/mat.Sum(row))
		loss += p[q] * lost[q]
	}
	return p, loss
}

func TestSolveFollowsTheRecursions(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	random := func(n int) dist.Discrete {
		weights := make([]float64, n+2)
		for i := range weights {
			weights[i] = float64(r.IntN(3))
		}
		weights[n+1]++
		weights[r.IntN(n+1)]++
		return whole(weights...)
	}
	for i := range 300 {
		a, c, buffer, dam := random(r.IntN(8)), random(r.IntN(8)), 1+r.IntN(12), i%2 == 0
		want, loss := byDefinition(a, c, buffer, dam)
		got := must(Queue{Arrivals: a, Service: c, Lattice: true, Dam: dam}.Solve(t.Context(), buffer))
		require.InDelta(t, loss, got.LossRate.Value, 1e-12)
		for q, e := range got.Occupancy {
			require.InDelta(t, want[q], e.Value, 1e-12)
		}
	}
}

// A walk with steps of one has a geometric steady state, at any depth.
func TestSolveKeepsRelativeAccuracy(t *testing.T) {
	for _, ratio := range []float64{0.25, 1, 4} {
		const buffer = 400
		got := must(Queue{Arrivals: whole(1, 1, ratio), Service: alwaysOne(), Lattice: true}.Solve(t.Context(), buffer))
		total := 0.0
		for i := range buffer + 1 {
			total += math.Pow(ratio, float64(i))
		}
		covers := func(want float64, e qtail.Estimate) {
			require.InDelta(t, want, e.Value, e.Error)
			require.Less(t, e.Error, 1e-6*want)
		}
		for i, e := range got.Occupancy {
			covers(math.Pow(ratio, float64(i))/total, e)
		}
		covers(math.Pow(ratio, buffer)/total*ratio/(2+ratio), got.LossRate)
	}
}

func TestAsymptotesApproachTheSolution(t *testing.T) {
	for _, dam := range []bool{false, true} {
		q := Queue{Arrivals: lomax(2.5), Service: whole(0, 1, 1, 1), Lattice: true, Dam: dam}
		exact := must(q.Solve(t.Context(), 3000))
		require.InEpsilon(t, exact.LossRate.Value, must(q.LossRate(3000)).Value, 0.003)
		require.InEpsilon(t, exact.Occupancy[1500].Value, must(q.Occupancy(1500)).Value, 0.01)
		require.Less(t, exact.Occupancy[1500].Error, 1e-6*exact.Occupancy[1500].Value)
	}
}

func TestQueueConditions(t *testing.T) {
	q := Queue{Arrivals: lomax(2.5), Service: must(dist.NewExponential(2))}
	require.ErrorContains(t, failure(q.Occupancy(1)), "set Lattice")
	q.Lattice = true
	require.ErrorContains(t, failure(q.Solve(t.Context(), 10)), "needs a bounded amount served")
	q.Service = alwaysOne()
	require.ErrorIs(t, failure(q.LossRate(10)), qtail.ErrUnstable)
	require.ErrorIs(t, failure(q.Solve(t.Context(), 1e6)), qtail.ErrTooLarge)
	require.ErrorIs(t, failure(q.Solve(t.Context(), 0)), qtail.ErrInvalid)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, failure(q.Solve(ctx, 10)), context.Canceled)
	q.Arrivals = alwaysOne()
	require.ErrorContains(t, failure(q.Tail(10)), "has a light tail")
	require.ErrorIs(t, failure(q.Solve(t.Context(), 10)), qtail.ErrUndefined)
}
