package solver

import (
	"context"
	"math"
	"math/cmplx"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/tail"
)

func lawOf(v tail.Variable, c tail.Curve) *tail.Law {
	v.Stages = tail.Known(c)
	return Solver{}.Law("test", v, route.Options{Tolerance: 1e-6})
}

func covers(t *testing.T, want float64) func(qtail.Estimate, error) {
	return func(got qtail.Estimate, err error) {
		t.Helper()
		require.NoError(t, err)
		assert.InDelta(t, want, got.Value, got.Error)
	}
}

// The gamma law of shape 1/2 has a branch point, and no queue behind it.
func TestATransformAloneGivesTailsQuantilesAndMoments(t *testing.T) {
	transform := tail.Func(func(_ context.Context, s complex128) (complex128, float64) {
		value := 1 / cmplx.Sqrt(1+s)
		return value, 1e-15 * cmplx.Abs(value)
	})
	law := lawOf(tail.Variable{Unit: 1, Decay: 1}, tail.Curve{
		Transform: transform.Evaluator, AboveZero: func() qtail.Estimate { return qtail.Estimate{Value: 1} },
	})
	for _, x := range []float64{0.01, 3, 200} {
		covers(t, math.Erfc(math.Sqrt(x)))(law.Tail(t.Context(), x))
		covers(t, x)(law.InverseTail(t.Context(), math.Erfc(math.Sqrt(x))))
	}
	covers(t, 0.75)(law.Moment(t.Context(), 2))
}

// X is 0 with probability 1/2, 2 with probability 1/4, and else uniform on [3, 4].
func TestQuantilesAtAtomsAndFlatStretches(t *testing.T) {
	law := lawOf(tail.Variable{Unit: 1, Bounded: true, End: 4}, tail.Curve{
		Direct: func(_ context.Context, x, _ float64) (qtail.Estimate, error) {
			p := min(4-x, 1) / 4
			if x < 2 {
				p += 0.25
			}
			return qtail.Estimate{Value: p, Error: 1e-14}, nil
		},
	})
	for p, want := range map[float64]float64{0.6: 0, 0.5: 0, 0.4: 2, 0.25: 2, 0.125: 3.5} {
		covers(t, want)(law.InverseTail(t.Context(), p))
	}
	covers(t, 0.5+3.5/4)(law.Moment(t.Context(), 1))
	covers(t, 0)(law.Tail(t.Context(), 4))
}

func TestAVagueTailGivesNoQuantile(t *testing.T) {
	law := lawOf(tail.Variable{Unit: 1, Decay: 1}, tail.Curve{
		Direct: func(_ context.Context, x, _ float64) (qtail.Estimate, error) {
			return qtail.Estimate{Value: math.Exp(-x) / 2, Error: 1e-3}, nil
		},
	})
	for _, p := range []float64{0.5, 0.1} {
		x, err := law.InverseTail(t.Context(), p)
		require.ErrorIs(t, err, qtail.ErrAccuracy)
		assert.InDelta(t, -math.Log(2*p), x.Value, x.Error)
	}
}
