package arrival_test

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
)

func fault(_ *arrival.Process, err error) error { return err }

func TestInvalidInputNamesCauseAndPlace(t *testing.T) {
	identity, flip := square(1, 0, 0, 1), square(-1, 1, 1, -1)
	for want, err := range map[string]error{
		"the rate is -1":                 fault(arrival.Poisson(-1)),
		"the mean off period is NaN":     fault(arrival.OnOff(1, math.NaN(), 1)),
		"the peak rate is 0":             fault(arrival.OnOff(1, 1, 0)),
		"floating point":                 fault(arrival.OnOff(1e-320, 1, 1)),
		"the order is 0":                 fault(arrival.Erlang(0, 1)),
		"3 rates for a generator of 2":   fault(arrival.MMPP(flip, []float64{1, 2, 3})),
		"rate 2 is +Inf":                 fault(arrival.MMPP(flip, []float64{1, math.Inf(1)})),
		"no customer ever arrives":       fault(arrival.MMPP(flip, []float64{0, 0})),
		"row 2 of the generator has -2":  fault(arrival.MMPP(square(-1, 1, 1, -2), []float64{1, 1})),
		"the generator is missing":       fault(arrival.MMPP(nil, nil)),
		"D1 is missing":                  fault(arrival.MAP(flip, (*mat.Dense)(nil))),
		"D0 is 0×0":                      fault(arrival.MAP(&mat.Dense{}, identity)),
		"D0 is 1×2":                      fault(arrival.MAP(mat.NewDense(1, 2, nil), identity)),
		"D1 is 1×1, but D0 is 2×2":       fault(arrival.MAP(flip, square(1))),
		"row 1, column 2 of D0 is -1":    fault(arrival.MAP(square(-1, -1, 1, -2), identity)),
		"row 2, column 2 of D2 is -1":    fault(arrival.BMAP(flip, identity, square(0, 0, 0, -1))),
		"row 2, column 1 of D1 is NaN":   fault(arrival.MAP(flip, square(0, 0, math.NaN(), 0))),
		"row 1 of D0 has -2.003":         fault(arrival.MAP(square(-2.003, 1, 1, -2), identity)),
		"phase 1 never leads to phase 2": fault(arrival.MAP(square(-1, 0, 1, -2), identity)),
		"phase 2 never leads to phase 1": fault(arrival.MAP(square(-2, 1, 0, -1), identity)),
		"at least the matrices":          fault(arrival.BMAP(flip)),
		"every arrival rate is zero":     fault(arrival.MAP(flip, square(0, 0, 0, 0))),
	} {
		require.ErrorIs(t, err, qtail.ErrInvalid, want)
		require.ErrorContains(t, err, want)
	}
}

func TestLimits(t *testing.T) {
	diagonal := func(n, count int) []mat.Matrix { return slices.Repeat([]mat.Matrix{mat.NewDiagDense(n, nil)}, count) }
	for _, err := range []error{
		fault(arrival.Erlang(math.MaxInt, 1)),
		fault(arrival.MMPP(diagonal(arrival.MaxPhases+1, 1)[0], nil)),
		fault(arrival.BMAP(diagonal(1, arrival.MaxBatchSize+2)...)),
		fault(arrival.BMAP(diagonal(1000, 17)...)),
	} {
		require.ErrorIs(t, err, qtail.ErrTooLarge)
	}
}

func TestRoundedDiagonalIsRebuilt(t *testing.T) {
	want := must(arrival.MAP(square(-2, 1, 1, -3), square(1, 0, 0, 2)))
	require.Equal(t, want, must(arrival.BMAP(square(-2.001, 1, 1, -2.999), square(1, 0, 0, 2), square(0, 0, 0, 0))))
	require.Equal(t, want, must(arrival.MMPP(square(-1.0005, 1, 1, -0.9995), []float64{1, 2})))
}

func FuzzConstructors(f *testing.F) {
	encode := func(values ...float64) []byte {
		data, _ := binary.Append(nil, binary.LittleEndian, values)
		return data
	}
	f.Add(2, true, encode(-2, 1, 1, -3, 1, 0, 0, 2))
	f.Add(1, false, encode(-1e300, 1e-300, 1e300))
	f.Fuzz(func(t *testing.T, order int, balance bool, data []byte) {
		n := 1 + int(uint(order-1)%4)
		values := make([]float64, max(3, 2*n*n, len(data)/8/(n*n)*n*n))
		for i := range min(len(values), len(data)/8) {
			values[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*i:]))
		}
		var d []mat.Matrix
		for entries := range slices.Chunk(values, n*n) {
			d = append(d, square(entries...))
		}
		for i := 0; balance && i < n; i++ {
			values[i*n+i] = 0
			out := 0.0
			for _, m := range d {
				out += floats.Sum(mat.Row(nil, i, m))
			}
			values[i*n+i] = -out
		}
		check := func(p *arrival.Process, err error) {
			if err != nil {
				require.True(t, errors.Is(err, qtail.ErrInvalid) || errors.Is(err, qtail.ErrTooLarge), err)
				return
			}
			require.InDelta(t, 1, floats.Sum(p.Stationary()), 1e-12)
			require.True(t, p.Rate() > 0 && p.Rate()/2 <= p.PeakRate())
			require.InEpsilon(t, 1, p.Moment(1)*p.Rate(), 1e-12)
			p.Correlation(2)
			p.Dispersion(math.Abs(values[1]))
		}
		check(arrival.BMAP(d...))
		check(arrival.MMPP(d[0], values[n*n:][:n]))
		check(arrival.OnOff(values[0], values[1], values[2]))
		check(arrival.Erlang(order%8, values[0]))
		check(must(arrival.OnOff(1, 2, 3)).Scale(values[0]))
	})
}
