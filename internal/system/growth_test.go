package system

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
)

// exceedsRoot reports whether x is above the Perron root of Σ Dk·z^k, which is
// so if Gaussian elimination in 600 bits finds x·I − Σ Dk·z^k to have positive pivots.
func exceedsRoot(p *arrival.Process, logZ, x float64) bool {
	wide := func(x float64) *big.Float { return big.NewFloat(x).SetPrec(600) }
	m, z := p.Phases(), wide(math.Exp(logZ))
	if math.Abs(logZ) < 0.5 {
		z.Add(wide(1), wide(math.Expm1(logZ)))
	}
	a := make([][]*big.Float, m)
	for i := range a {
		for range m {
			a[i] = append(a[i], wide(0))
		}
		a[i][i] = wide(x)
		for k, power := 0, wide(1); k <= p.MaxBatch(); k, power = k+1, power.Mul(power, z) {
			for j := range m {
				rate := wide(max(p.At(k, i, j), 0))
				a[i][i].Add(a[i][i], rate)
				a[i][j].Sub(a[i][j], rate.Mul(rate, power))
			}
		}
	}
	for k := range m {
		if a[k][k].Sign() <= 0 {
			return false
		}
		for i := k + 1; i < m; i++ {
			share := wide(0).Quo(a[i][k], a[k][k])
			for j := k; j < m; j++ {
				a[i][j].Sub(a[i][j], wide(0).Mul(share, a[k][j]))
			}
		}
	}
	return true
}

func stiffSource(r *rand.Rand) *arrival.Process {
	m, batch, decades := 1+r.IntN(5), 1+r.IntN(2), 9*r.Float64()
	d, out := make([]mat.Matrix, batch+1), make([]float64, m)
	for k := batch; k >= 0; k-- {
		block := mat.NewDense(m, m, nil)
		for e := range m * m {
			i, j := e/m, e%m
			if (k > 0 || i != j) && (r.IntN(4) == 0 || k == 0 && j == (i+1)%m || k == batch && e == 0) {
				block.Set(i, j, math.Pow(10, -decades*r.Float64()))
				out[i] += block.At(i, j)
			}
		}
		for i := 0; k == 0 && i < m; i++ {
			block.Set(i, i, -out[i])
		}
		d[k] = block
	}
	return must(arrival.BMAP(d...))
}

func TestGrowthAgainstWideArithmetic(t *testing.T) {
	for seed := range uint64(400) {
		r := rand.New(rand.NewPCG(seed, 3))
		p := stiffSource(r)
		if seed%20 == 0 {
			p = must(arrival.Erlang(3+r.IntN(5), 1))
		}
		for _, logZ := range []float64{1e-14, 1e-6, -1e-6, 0.01, 1, -1, 40, -40} {
			root := CountGrowth(p, logZ)
			margin := 1e-13 * math.Abs(root)
			require.True(t, exceedsRoot(p, logZ, root+margin) && !exceedsRoot(p, logZ, root-margin), "seed %d, log z %g", seed, logZ)
		}
	}
}

func TestGrowthAtItsEnds(t *testing.T) {
	for _, c := range mixed() {
		require.Zero(t, Growth(c, 0))
		require.InEpsilon(t, c.Source.Rate()*c.Law.Moment(1), Growth(c, 1e-100)/1e-100, 1e-14)
		require.Equal(t, math.Inf(1), Growth(c, 1e6))
	}
}

func TestLogMGFBeyondFloatingPoint(t *testing.T) {
	require.InEpsilon(t, 2000, LogMGF(must(dist.NewDeterministic(2)), 1000), 1e-15)
	require.InEpsilon(t, 2000*math.Ln2, LogMGF(must(dist.NewErlang(2000, 1)), 1000), 1e-15)
	require.InEpsilon(t, -2000*math.Ln2, LogMGF(must(dist.NewGamma(2000, 1)), -2000), 1e-15)
	require.InEpsilon(t, 3000-math.Log(2000), LogMGF(must(dist.NewUniform(1, 3)), 1000), 1e-15)
}

func TestPerronVectors(t *testing.T) {
	classes := append(mixed(), Class{Source: must(arrival.Erlang(3, 0.1)), Count: 2, Law: must(dist.NewDeterministic(1))})
	s := must(Build(classes))
	for _, theta := range []float64{-2, 0, 1e-9, 2} {
		root, a := 0.0, s.D0.Dense()
		for _, c := range classes {
			root += float64(c.Count) * Growth(c, theta)
		}
		for _, jump := range s.Jumps {
			d := jump.D.Dense()
			d.Scale(math.Exp(float64(jump.Batch)*LogMGF(jump.Law, theta)), d)
			a.Add(a, d)
		}
		left, right := s.Perron(theta)
		for i := range s.N {
			left[i], right[i] = math.Exp(left[i]), math.Exp(right[i])
		}
		require.InEpsilonSlice(t, []float64{1, 1}, []float64{floats.Dot(left, right), floats.Sum(left)}, 1e-13)
		for i := range s.N {
			require.InDelta(t, root, floats.Dot(a.RawRowView(i), right)/right[i], 1e-12)
			require.InDelta(t, root, floats.Dot(mat.Col(nil, i, a), left)/left[i], 1e-12)
		}
	}
}
