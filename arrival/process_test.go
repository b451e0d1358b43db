package arrival_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
)

func must(p *arrival.Process, err error) *arrival.Process {
	if err != nil {
		panic(err)
	}
	return p
}

func square(entries ...float64) *mat.Dense {
	n := int(math.Sqrt(float64(len(entries))))
	return mat.NewDense(n, n, entries)
}

func generalMAP() *arrival.Process {
	return must(arrival.MAP(square(-2.1, 0.4, 0, 0, -0.3, 0.05, 0.2, 0, -0.9), square(1.2, 0.1, 0.4, 0.02, 0.2, 0.03, 0, 0.5, 0.2)))
}

func batches() *arrival.Process {
	return must(arrival.BMAP(square(-0.61, 0.01, 0.04, -0.14), square(0.3, 0.05, 0, 0.08), square(0.15, 0, 0.01, 0), square(0.1, 0, 0, 0.01)))
}

func TestOnOff(t *testing.T) {
	p := must(arrival.OnOff(1, 4, 10))
	require.Equal(t, square(-0.25, 0.25, 1, -11), p.D(0))
	require.Equal(t, square(0, 0, 0, 10), p.D(1))
	require.Equal(t, square(0, 0, 0, 0), p.D(2))
	require.Equal(t, []float64{10, 0, 0}, []float64{p.At(1, 1, 1), p.At(1, 2, 0), p.At(-1, 0, 0)})
	require.InEpsilonSlice(t, []float64{0.8, 0.2, 2, 10}, append(p.Stationary(), p.Rate(), p.PeakRate()), 1e-15)
}

func TestAProcessSharesNoMemory(t *testing.T) {
	d1 := square(3)
	p := must(arrival.MAP(square(-3), d1))
	d1.Set(0, 0, 1)
	p.D(1).Set(0, 0, 1)
	p.Stationary()[0] = 0
	require.Equal(t, must(arrival.Poisson(3)), p)
}

func TestStationaryKeepsTinyEntries(t *testing.T) {
	p := must(arrival.MMPP(square(-1e-100, 1e-100, 0, 1, -1, 1e-100, 0, 1, -1), []float64{0, 0, 1}))
	require.InEpsilonSlice(t, []float64{1, 1e-100, 1e-200}, p.Stationary(), 1e-15)
}

func TestScale(t *testing.T) {
	p := batches()
	for _, factor := range []float64{1e-12, 1e12} {
		scaled := must(p.Scale(factor))
		require.InEpsilonSlice(t,
			[]float64{p.Rate() * factor, p.Moment(2) / factor / factor, p.Correlation(3), p.Dispersion(7)},
			[]float64{scaled.Rate(), scaled.Moment(2), scaled.Correlation(3), scaled.Dispersion(7 / factor)}, 1e-12)
	}
	for _, factor := range []float64{0, -1, math.NaN(), math.Inf(1), 1e-323} {
		_, err := p.Scale(factor)
		require.ErrorIs(t, err, qtail.ErrInvalid)
	}
}

func TestTheZeroValueDoesNotPanic(t *testing.T) {
	var p arrival.Process
	require.True(t, p.D(0).IsEmpty())
	require.Zero(t, p.PeakRate())
	for _, value := range []float64{p.Moment(2), p.SCV(), p.Correlation(1), p.Dispersion(1)} {
		require.True(t, math.IsNaN(value))
	}
	require.ErrorIs(t, fault(p.Scale(2)), qtail.ErrInvalid)
}

func TestNilIsTheZeroProcess(t *testing.T) {
	for _, p := range []*arrival.Process{nil, {}} {
		require.Zero(t, float64(p.Phases())+p.Rate()+p.PeakRate()+p.At(0, 0, 0))
		require.Empty(t, p.Stationary())
		require.True(t, p.D(0).IsEmpty())
		require.Negative(t, p.MaxBatch())
		for _, v := range []float64{p.SCV(), p.Moment(1), p.Correlation(1), p.Dispersion(1)} {
			require.True(t, math.IsNaN(v))
		}
		_, err := p.Scale(2)
		require.ErrorIs(t, err, qtail.ErrInvalid)
	}
}

// Fitting tools print such rates for a phase that the data never used.
func TestAPhaseThatIsAllButDead(t *testing.T) {
	for _, tiny := range []float64{5e-324, 1e-310} {
		p := must(arrival.MMPP(square(-0.5, 0.5, tiny, 0.2, -0.2, 0, 0.4, 0.1, -0.5), []float64{3, 1, 8}))
		require.InEpsilon(t, 11.0/7, p.Rate(), 1e-15)
		require.Less(t, p.Stationary()[2], 1e-300)
	}
}
