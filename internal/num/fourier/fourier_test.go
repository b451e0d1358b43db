package fourier

import (
	"context"
	"math"
	"math/cmplx"
	"testing"

	"github.com/stretchr/testify/require"
)

func series(t *testing.T, line Line, doublings int, transform func(complex128) complex128) *Series {
	t.Helper()
	s := New(line)
	for d := range doublings + 1 {
		var err error
		s, err = s.Extend(t.Context(), line.Terms()<<d, func(_ context.Context, samples []Sample, node func(int) complex128) error {
			for i := range samples {
				samples[i].Value = transform(node(i))
			}
			return nil
		})
		require.NoError(t, err)
	}
	return s
}

func TestAliasesOfAPoleOnEitherSideOfTheLine(t *testing.T) {
	for _, c := range []float64{0.4, -0.6} {
		s := series(t, Line{Abscissa: c, Period: 12, From: 2, Damping: 33}, 0, func(s complex128) complex128 { return 1 / (s + 0.5) })
		for x := 2.0; x <= 10; x += 0.25 {
			got, want := s.At(x).Estimate(), math.Exp(-0.5*x)/(1+math.Exp(-(c+0.5)*12))
			require.InDelta(t, want, got.Value, got.Error)
			require.Less(t, got.Error, 1e-10)
		}
	}
}

func TestTruncationCoversAKink(t *testing.T) {
	ramp := func(s complex128) complex128 { return cmplx.Exp(-3*s) / ((s + 4) * (s + 4)) }
	for doublings := range 5 {
		s := series(t, Line{Period: 14, From: 2, Damping: 30}, doublings, ramp)
		for x := 2.9; x < 3.1; x += 0.001 {
			got, past := s.At(x).Estimate(), max(x-3, 0)
			require.InDelta(t, past*math.Exp(-4*past), got.Value, got.Error, x)
		}
	}
}
