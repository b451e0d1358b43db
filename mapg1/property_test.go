package mapg1_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/audit/randommodel"
	"github.com/qtail/qtail/kron"
	"github.com/qtail/qtail/mapg1"
)

// forRandomModels runs a property on seeded models with points in increasing order.
func forRandomModels(t *testing.T, seed uint64, count int, property func(t *testing.T, model mapg1.Model, points []float64)) {
	if testing.Short() {
		count /= 5
	}
	for stream := range uint64(count) {
		t.Run(fmt.Sprint(stream), func(t *testing.T) {
			t.Parallel()
			generator := randommodel.New(seed, stream)
			model := valid(generator.Model(8))
			property(t, model, slices.Sorted(slices.Values(generator.Points(model))))
		})
	}
}

// bestTail accepts an honest refusal, whose estimate must still hold.
func bestTail(t *testing.T, d *mapg1.Distribution, x float64) qtail.Estimate {
	t.Helper()
	p, err := d.Tail(t.Context(), x)
	if !errors.Is(err, qtail.ErrAccuracy) {
		require.NoError(t, err)
	}
	return p
}

func changed(model mapg1.Model, change func(*mapg1.Class)) mapg1.Model {
	model.Classes = slices.Clone(model.Classes)
	for i := range model.Classes {
		change(&model.Classes[i])
	}
	return model
}

func TestTailsAreProbabilitiesThatFall(t *testing.T) {
	forRandomModels(t, 1, 40, func(t *testing.T, model mapg1.Model, points []float64) {
		queue, before := solved(t, model), qtail.Estimate{Value: 1}
		for _, x := range points {
			waiting, sojourn := bestTail(t, queue.Waiting(), x), bestTail(t, queue.Sojourn(), x)
			require.True(t, waiting.Value >= 0 && sojourn.Value <= 1, "%v, %v at %g", waiting, sojourn, x)
			require.LessOrEqual(t, waiting.Value-waiting.Error, before.Value+before.Error, x)
			require.LessOrEqual(t, waiting.Value-waiting.Error, sojourn.Value+sojourn.Error, x)
			before = waiting
		}
	})
}

func TestTheTimeUnitDoesNotMatter(t *testing.T) {
	forRandomModels(t, 2, 30, func(t *testing.T, model mapg1.Model, points []float64) {
		const unit = 1e-7
		scaled := changed(model, func(c *mapg1.Class) {
			c.Source, c.Service = valid(c.Source.Scale(1/unit)), valid(dist.Scale(c.Service, unit))
		})
		original, other := solved(t, model).Workload(), solved(t, scaled).Workload()
		for _, x := range points {
			p := bestTail(t, other, x*unit)
			p.Error += 1e-15 * p.Value * 700 / (1 - model.Load()) // the scaled inputs are rounded
			requireOverlap(t, bestTail(t, original, x), p, x)
		}
	})
}

func TestRoutesAgree(t *testing.T) {
	forRandomModels(t, 3, 30, func(t *testing.T, model mapg1.Model, points []float64) {
		speed := min(1, 0.9/model.Load()) // the classic route crawls near a load of one
		model = changed(model, func(c *mapg1.Class) { c.Service = valid(dist.NewErlang(3, speed*c.Service.Moment(1))) })
		classic, err := mapg1.Solve(t.Context(), model, mapg1.WithMethod(mapg1.Classic))
		if errors.Is(err, qtail.ErrAccuracy) {
			t.Skip(err)
		}
		require.NoError(t, err)
		auto := solved(t, model)
		for _, x := range points {
			requireOverlap(t, bestTail(t, auto.Waiting(), x), bestTail(t, classic.Waiting(), x), x)
		}
	})
}

// Two copies of a source are solved as a lumped class, and as one MAP with the
// phases of both, which takes another route or another band.
func TestLumpedEqualsUnlumped(t *testing.T) {
	forRandomModels(t, 4, 20, func(t *testing.T, model mapg1.Model, points []float64) {
		c := model.Classes[0]
		source := valid(c.Source.Scale(model.Load() / (2 * c.Source.Rate() * c.Service.Moment(1))))
		if source.Phases() > 4 {
			source = valid(arrival.Erlang(2, source.Rate()))
		}
		lumped := solved(t, oneClass(source, 2, c.Service)).Waiting()
		unlumped := solved(t, oneClass(valid(kron.Sum(source, source)), 1, c.Service)).Waiting()
		for _, x := range points[:5] {
			requireOverlap(t, bestTail(t, lumped, x), bestTail(t, unlumped, x), x)
		}
	})
}

// Brumelle's formula, Little's law for work: E V = Σ λ·(E S·E W + E S²/2).
func TestMeanWorkloadFromMeanWaits(t *testing.T) {
	forRandomModels(t, 5, 40, func(t *testing.T, model mapg1.Model, _ []float64) {
		queue := solved(t, model)
		workload, err := queue.Workload().Moment(t.Context(), 1)
		if errors.Is(err, qtail.ErrUndefined) {
			require.True(t, slices.ContainsFunc(model.Classes, func(c mapg1.Class) bool { return c.Service.Moment(2) > 1e300 }))
			return
		}
		require.NoError(t, err)
		var sum qtail.Estimate
		for i, c := range model.Classes {
			rate, wait := float64(c.Count)*c.Source.Rate(), valid(valid(queue.ClassWaiting(i)).Moment(t.Context(), 1))
			sum.Value += rate * (c.Service.Moment(1)*wait.Value + c.Service.Moment(2)/2)
			sum.Error += rate * c.Service.Moment(1) * wait.Error
		}
		requireOverlap(t, workload, sum)
	})
}

func TestQuantilesInvertTails(t *testing.T) {
	forRandomModels(t, 6, 20, func(t *testing.T, model mapg1.Model, _ []float64) {
		waiting := solved(t, model).Waiting()
		target := tailOf(t, waiting, 0).Value / 1000
		x, err := waiting.InverseTail(t.Context(), target)
		require.NoError(t, err)
		above, below := bestTail(t, waiting, x.Value-x.Error), bestTail(t, waiting, x.Value+x.Error)
		require.GreaterOrEqual(t, above.Value+above.Error, target)
		require.LessOrEqual(t, below.Value-below.Error, target)
	})
}
