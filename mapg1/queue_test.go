package mapg1_test

import (
	"context"
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func TestSolveRefuses(t *testing.T) {
	source, law := valid(arrival.OnOff(1, 1e7, 1)), valid(dist.NewExponential(1))
	for _, c := range []struct {
		model  mapg1.Model
		option mapg1.Option
		kind   error
		text   string
	}{
		{mapg1.Model{}, nil, qtail.ErrInvalid, "no sources"},
		{oneClass(nil, 1, law), nil, qtail.ErrInvalid, "Classes[0] has no source"},
		{oneClass(&arrival.Process{}, 1, law), nil, qtail.ErrInvalid, "no source"},
		{oneClass(source, 0, law), nil, qtail.ErrInvalid, "count of 0"},
		{mapg1.Model{Classes: []mapg1.Class{{Name: "voice", Source: source, Count: 1}}}, nil, qtail.ErrInvalid, `class "voice" has no service law`},
		{oneClass(source, 1, valid(dist.NewPareto(0.9, 1))), nil, qtail.ErrInvalid, "mean +Inf"},
		{oneClass(source, 1, law), mapg1.WithTolerance(math.NaN()), qtail.ErrInvalid, "tolerance"},
		{oneClass(source, 1, law), mapg1.WithMethod(7), qtail.ErrInvalid, "no method 7"},
		{oneClass(valid(arrival.Poisson(1)), 1, law), nil, qtail.ErrUnstable, "load is 1"},
		{oneClass(source, mapg1.MaxPhases, law), nil, qtail.ErrTooLarge, "limit"},
		{oneClass(source, mapg1.MaxGeneralPhases, law), mapg1.WithMethod(mapg1.Classic), qtail.ErrTooLarge, "limit"},
		{oneClass(valid(arrival.Erlang(9, 1e-20)), math.MaxInt, law), nil, qtail.ErrTooLarge, "limit"},
		{oneClass(source, 1, valid(dist.NewDeterministic(1))), mapg1.WithMethod(mapg1.Classic), qtail.ErrUnsupported, "Erlang"},
	} {
		_, err := mapg1.Solve(t.Context(), c.model, c.option)
		require.ErrorIs(t, err, c.kind)
		require.ErrorContains(t, err, c.text)
	}
}

func TestDistributionAtTheEdges(t *testing.T) {
	ctx, queue := t.Context(), solved(t, scaledSources(4, 1))
	waiting := queue.Waiting()
	require.Equal(t, qtail.Estimate{Value: 1}, tailOf(t, waiting, -1))
	require.Zero(t, tailOf(t, waiting, math.Inf(1)))
	for _, x := range []float64{5e-324, 1e-300, 1e-30} {
		requireOverlap(t, tailOf(t, waiting, x), tailOf(t, waiting, 0), x)
	}
	for _, x := range []float64{1e5, 1e300} {
		p, err := waiting.Tail(ctx, x)
		require.ErrorContains(t, err, "too small for float64")
		require.Less(t, p.Value+p.Error, 1e-290)
	}
	fails := func(_ any, err error) { require.ErrorIs(t, err, qtail.ErrInvalid) }
	fails(waiting.Tail(ctx, math.NaN()))
	fails(waiting.InverseTail(ctx, 0))
	fails(waiting.Quantile(ctx, 1))
	fails(waiting.Moment(ctx, -1))
	fails(waiting.Transform(ctx, complex(math.Inf(1), 0)))
	fails(queue.ClassSojourn(1))
}

func TestAnOverflowingMomentIsNotCalledInfinite(t *testing.T) {
	_, err := poissonQueue(t, 1e-7, valid(dist.NewExponential(1e6))).Waiting().Moment(t.Context(), 60)
	require.ErrorIs(t, err, qtail.ErrAccuracy)
}

func TestExceeds(t *testing.T) {
	waiting := solved(t, scaledSources(24, 1), mapg1.WithTolerance(0.01)).Waiting()
	for target, want := range map[float64]bool{1e-9: true, 1.00437e-9: true, 1.00438e-9: false, 0.5: false} {
		exceeds, _, err := waiting.Exceeds(t.Context(), 600, target)
		require.NoError(t, err)
		require.Equal(t, want, exceeds, target)
	}
	_, _, err := poissonQueue(t, 0.5, valid(dist.NewExponential(1))).Waiting().Exceeds(t.Context(), 0, 0.5)
	require.ErrorIs(t, err, qtail.ErrAccuracy)
}

// With many quickly switching sources, T(s) is far from normal right of zero and
// the null vectors span hundreds of orders of magnitude. A tail is then within a
// few percent of that of Poisson arrivals, and above it.
func TestManyQuickSources(t *testing.T) {
	law := valid(dist.NewErlang(4, 1))
	poisson := poissonQueue(t, 0.4, law).Waiting()
	for _, count := range []int{340, 3000} {
		peak := 0.8 / float64(count)
		waiting := solved(t, oneClass(valid(arrival.OnOff(0.5/peak, 0.5/peak, peak)), count, law)).Waiting()
		for _, x := range []float64{1, 4} {
			ratio := tailOf(t, waiting, x).Value / tailOf(t, poisson, x).Value
			require.True(t, ratio > 1 && ratio < 1.05, "%d sources, x = %g: %g", count, x, ratio)
		}
	}
}

// The value is that of the time-domain solver, which shares nothing with the
// poles in extended precision.
func TestAFaintSlowPole(t *testing.T) {
	requireOverlap(t, tailOf(t, solved(t, scaledSources(100, 1.0/3)).Waiting(), 100), qtail.Estimate{Value: 7.3769150878e-67, Error: 7.7e-77})
}

func TestEmptyAgreesAcrossRoutes(t *testing.T) {
	model := threeClasses(2)
	auto := valid(solved(t, model).Empty(t.Context()))
	require.InEpsilon(t, 1-model.Load(), floats.Sum(auto), 1e-14)
	require.InDeltaSlice(t, valid(solved(t, model, mapg1.WithMethod(mapg1.Classic)).Empty(t.Context())), auto, 1e-13)
}

// The digits depend neither on the cores, nor on what else is asked or in what
// order.
func TestDigitsAreReproducible(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	points := []float64{0, 0.7, 13, 90, 600}
	for _, model := range []mapg1.Model{scaledSources(200, 2), threeClasses(9), threePhaseSources(9)} {
		runtime.GOMAXPROCS(1)
		var want []qtail.Estimate
		for _, x := range points {
			want = append(want, tailOf(t, solved(t, model).Waiting(), x))
		}
		runtime.GOMAXPROCS(5)
		queue, got := solved(t, model), make([]qtail.Estimate, len(points))
		var group sync.WaitGroup
		for i, x := range slices.Backward(points) {
			group.Go(func() { got[i], _ = queue.Waiting().Tail(t.Context(), x) })
		}
		group.Wait()
		require.Equal(t, want, got)
	}
}

func TestCancellation(t *testing.T) {
	for _, c := range []struct {
		model  mapg1.Model
		method mapg1.Method
	}{{threeClasses(40), mapg1.Auto}, {threePhaseSources(25), mapg1.Auto}, {scaledSources(200, 1), mapg1.Classic}} {
		ctx, cancel := context.WithCancel(t.Context())
		_, err := mapg1.Solve(ctx, c.model, mapg1.WithMethod(c.method), mapg1.WithProgress(func(string, int, int) { cancel() }))
		require.ErrorIs(t, err, context.Canceled)
		cancel()
	}
}

func TestACancelledCallLeavesTheQueueUsable(t *testing.T) {
	waiting := solved(t, scaledSources(24, 1)).Waiting()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := waiting.Tail(ctx, 600)
	require.ErrorIs(t, err, context.Canceled)
	require.InEpsilon(t, 1.00437434e-9, tailOf(t, waiting, 600).Value, 1e-8)
}
