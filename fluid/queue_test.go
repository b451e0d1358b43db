package fluid

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

// covers asks that the bound be tight and hold, for a truth that is good to 1e-11.
func covers(t *testing.T, want float64, got qtail.Estimate) {
	t.Helper()
	require.InDelta(t, want, got.Value, got.Error+1e-11*want)
	require.LessOrEqual(t, got.Error, DefaultTolerance*want)
}

func failure[T any](_ T, err error) error { return err }

// The values are from eigenvectors in 120-digit arithmetic; those for two classes of 40, in float64.
func TestIndependentValues(t *testing.T) {
	erlang := Class{Count: 5, Source: must(OnOff(1, 3, must(dist.NewErlang(2, 2))))}
	mixture := Class{Count: 4, Source: must(OnOff(1, 9, must(dist.NewHyperexponential([]float64{0.95, 0.05}, []float64{1, 40}))))}
	ten := exponentialClass(10, 1.5, 4, 2)
	for _, c := range []struct {
		model       Model
		tails, loss map[float64]float64
	}{
		{Model{7.3, []Class{ten}}, map[float64]float64{0: 0.30519093912346235, 200: 2.8631734292519463e-28}, map[float64]float64{0.1: 0.03432081594041826, 200: 4.7431774129703753e-29}},
		{Model{4.1, []Class{ten}}, nil, map[float64]float64{1: 0.2511932575368414, 50: 0.18002974765249521}},
		{Model{3.4, []Class{erlang}}, map[float64]float64{0: 0.16648208922885582, 40: 1.5024381174487817e-29}, map[float64]float64{3: 0.0002810581272300532}},
		{Model{2.5, []Class{mixture}}, map[float64]float64{10: 0.013336021782366288, 1000: 1.8198782634486725e-27}, map[float64]float64{1000: 6.703892669205292e-28}},
		{Model{620.5, []Class{exponentialClass(2000, 1, 2.5, 1)}}, map[float64]float64{0: 0.013978885154188415, 200: 4.9850932089032284e-18}, nil},
		{Model{52.35, []Class{exponentialClass(40, 1, 1.5, 1), exponentialClass(40, 3.1, 20, 4)}}, map[float64]float64{100: 1.1559198453390466e-05}, nil},
	} {
		for x, want := range c.tails {
			content := must(Solve(t.Context(), c.model)).Content()
			covers(t, want, must(content.Tail(t.Context(), x)))
			if x > 0 {
				covers(t, x, must(content.InverseTail(t.Context(), want)))
			}
		}
		for buffer, want := range c.loss {
			covers(t, want, must(Finite(t.Context(), c.model, buffer)).Fraction)
		}
	}
}

// One source has P(Q > x) = load·exp(−x/2), in any units.
func TestOneSource(t *testing.T) {
	ctx := t.Context()
	for _, u := range []struct{ time, amount float64 }{{1, 1}, {1e-9, 1e12}, {1e30, 1e-20}} {
		flow := u.amount / u.time
		m := Model{flow, []Class{exponentialClass(1, 2*flow, 2*u.time, u.time)}}
		queue := must(Solve(ctx, m))
		covers(t, 2.0/3*math.Exp(-3), must(queue.Content().Tail(ctx, 6*u.amount)))
		covers(t, 2.0/3*8*u.amount*u.amount, must(queue.Content().Moment(ctx, 2)))
		covers(t, math.Exp(-3), must(queue.Delay().Tail(ctx, 6*u.time)))
		covers(t, 2*u.time, must(queue.Delay().Moment(ctx, 1)))
		covers(t, 2*math.Ln2*u.time, must(queue.Delay().Quantile(ctx, 0.5)))
		require.Zero(t, must(queue.Content().Quantile(ctx, 0.3)))
		alpha, eta, err := queue.Content().Asymptote(ctx)
		require.NoError(t, err)
		covers(t, 2.0/3, alpha)
		require.InEpsilon(t, 0.5/u.amount, eta, 1e-13)
		require.InEpsilon(t, flow, must(m.Classes[0].Source.EffectiveBandwidth(ctx, eta)), 1e-13)
		covers(t, math.Exp(-1)/3/(2-math.Exp(-1)), must(Finite(ctx, m, 2*u.amount)).Overflow)
	}
}

// At a load of one the content is uniform between its atoms.
func TestLoadOfOne(t *testing.T) {
	m := Model{1, []Class{exponentialClass(1, 2, 1, 1)}}
	for _, buffer := range []float64{1e-9, 3, 1e6} {
		covers(t, 0.5/(1+buffer), must(Finite(t.Context(), m, buffer)).Fraction)
		covers(t, 0.5/(1+buffer), must(denseLoss(t.Context(), m, buffer, 0)).Fraction)
	}
}

// A class that is cut in two must give the closed form, here far beyond the dense route.
func TestSplitClass(t *testing.T) {
	whole, parts := Model{40, []Class{exponentialClass(100, 1, 9, 1)}}, Model{40, []Class{exponentialClass(55, 1, 9, 1), exponentialClass(45, 1, 9, 1)}}
	a, b := must(Solve(t.Context(), whole)), must(Solve(t.Context(), parts))
	require.NotEqual(t, a.Route(), b.Route())
	for _, x := range []float64{0, 1, 300} {
		covers(t, must(a.Content().Tail(t.Context(), x)).Value, must(b.Content().Tail(t.Context(), x)))
	}
}

func TestAsymptoteOfTheDenseRoute(t *testing.T) {
	source := must(OnOff(1, 3, must(dist.NewErlang(3, 2))))
	content := must(Solve(t.Context(), Model{3, []Class{{Count: 5, Source: source}}})).Content()
	alpha, eta, err := content.Asymptote(t.Context())
	require.NoError(t, err)
	require.InEpsilon(t, 3, 5*must(source.EffectiveBandwidth(t.Context(), eta)), 1e-12)
	require.InEpsilon(t, alpha.Value*math.Exp(-eta*33), must(content.Tail(t.Context(), 33)).Value, 1e-8)
}

func TestBufferless(t *testing.T) {
	three := must(Modulated(mat.NewDense(3, 3, []float64{-1, 1, 0, 0, -2, 2, 3, 0, -3}), []float64{0, 1, 2.5}))
	m := Model{11, []Class{{Count: 5, Source: three}, exponentialClass(6, 1.1, 3, 1)}}
	none, tiny := must(Bufferless(t.Context(), m)), must(Finite(t.Context(), m, 1e-14))
	covers(t, tiny.Fraction.Value, none.Fraction)
	covers(t, tiny.Overflow.Value, none.Overflow)

	// Rates that must be merged give a wider interval, which holds the value for one class.
	whole, parts := atLoad(0.97, exponentialClass(60_000, 1, 2, 1)), Model{}
	for parts.Capacity = whole.Capacity; len(parts.Classes) < 3; {
		parts.Classes = append(parts.Classes, exponentialClass(20_000, 1, 2, 1))
	}
	want, got := must(Bufferless(t.Context(), whole)).Fraction, must(Bufferless(t.Context(), parts)).Fraction
	require.InDelta(t, want.Value, got.Value, got.Error)
	require.Less(t, got.Error, want.Value/2)
}

func TestEdges(t *testing.T) {
	ctx, classes := t.Context(), []Class{exponentialClass(3, 0.1, 3, 1)}
	empty := must(Solve(ctx, Model{0.3, classes})).Content()
	require.Zero(t, must(empty.Tail(ctx, 0)))
	require.Zero(t, must(empty.InverseTail(ctx, 1e-9)))
	require.Zero(t, must(Finite(ctx, Model{0.3, classes}, 0)))
	require.ErrorIs(t, failure(Solve(ctx, Model{0.075, classes})), qtail.ErrUnstable)
	require.ErrorContains(t, failure(Solve(ctx, Model{0.07, classes})), "0.07, is not above the mean rate, 0.075")

	erlang := []Class{{Count: 3, Source: must(OnOff(0.1, 3, must(dist.NewErlang(2, 1))))}}
	for _, m := range []Model{{0.2, classes}, {0.2, erlang}} {
		below := qtail.Estimate{Error: 1e-280}
		require.Equal(t, below, must(must(Solve(ctx, m)).Content().Tail(ctx, 1e300)))
		require.Equal(t, below, must(Finite(ctx, m, 1e300)).Fraction)
		m.Capacity = 0.05
		covers(t, 1.0/3, must(Finite(ctx, m, 1e300)).Fraction)
	}
}

func TestRefusals(t *testing.T) {
	ctx, erlang := t.Context(), must(OnOff(1, 3, must(dist.NewErlang(4, 1))))
	require.ErrorIs(t, failure(Solve(ctx, atLoad(0.5, Class{Count: MaxCount, Source: erlang}))), qtail.ErrTooLarge)
	require.ErrorIs(t, failure(Solve(ctx, atLoad(0.5, exponentialClass(MaxCount, 1, 3, 1)))), qtail.ErrTooLarge)
	require.ErrorIs(t, failure(OnOff(1, 1, must(dist.NewPareto(2, 1)))), qtail.ErrUnsupported)
	require.ErrorContains(t, failure(Modulated(mat.NewDense(2, 2, []float64{-1, 2, 1, -1}), []float64{0, 1})), "row 1 of the generator")
	require.ErrorContains(t, failure(Modulated(mat.NewDense(2, 2, nil), []float64{0, 1})), "no single steady state")
	require.Equal(t, 1, must(Modulated(mat.NewDense(2, 2, []float64{-1, 1, 0, 0}), []float64{5, 1})).States())
	require.ErrorIs(t, failure(Solve(ctx, Model{1, []Class{{Count: 1}}})), qtail.ErrInvalid)
	require.ErrorIs(t, failure(new(Queue).Content().Tail(ctx, 1)), qtail.ErrInvalid)

	m, slow := atLoad(0.5, Class{Count: 2, Source: erlang}), errors.New("slow")
	require.ErrorIs(t, failure(Solve(ctx, m, WithCostCheck(func(float64) error { return slow }))), slow)
	require.ErrorIs(t, failure(Finite(ctx, m, 1, WithTolerance(1e-17))), qtail.ErrAccuracy)
	cancelled, cancel := context.WithCancel(ctx)
	require.ErrorIs(t, failure(Finite(cancelled, m, 1, WithCostCheck(func(float64) error { cancel(); return nil }))), context.Canceled)
}
