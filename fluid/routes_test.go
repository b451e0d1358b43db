package fluid

import (
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// randomReversible draws up to three classes of on-off, hyperexponential or birth–death sources.
func randomReversible(r *rand.Rand, phases float64) Model {
	spread := func(decades float64) float64 { return math.Pow(10, decades*(r.Float64()-0.5)) }
	for {
		var m Model
		for range 1 + r.IntN(3) {
			var law dist.Law = must(dist.NewExponential(spread(3)))
			peak, count := float64(1+r.IntN(4)), 1+r.IntN(int(math.Pow(phases, r.Float64())))
			kind := r.IntN(4)
			if kind == 0 {
				law = must(dist.NewHyperexponential([]float64{0.9, 0.099, 0.001}, []float64{spread(1), 10 * spread(1), 300 * spread(1)}))
			}
			source := must(OnOff(peak, law.Moment(1)*3*spread(2), law))
			if a, b, c, d := spread(2), spread(2), spread(2), spread(2); kind == 1 {
				source = must(Modulated(mat.NewDense(3, 3, []float64{-a, a, 0, b, -b - c, c, 0, d, -d}), []float64{r.Float64(), peak, 3 * r.Float64()}))
			}
			m.Classes = append(m.Classes, Class{Count: count, Source: source})
		}
		m.Capacity = m.MeanRate() + (m.PeakRate()-m.MeanRate())*math.Pow(0.99*r.Float64(), 2)
		if r.IntN(3) == 0 {
			m.Capacity = math.Ceil(m.Capacity) // states of zero drift
		}
		if m.Phases() <= phases && m.Capacity < m.PeakRate() && m.Load() < 0.9999 {
			return m
		}
	}
}

// The routes share only the model, so each one's bound is held against the other's value.
func TestRoutesAgree(t *testing.T) {
	models, phases := 40, 50.0
	if os.Getenv("QTAIL_SLOW") != "" {
		models, phases = 600, 160
	}
	ctx, worst, widest := t.Context(), 0.0, [2]float64{}
	for seed := range models {
		r := rand.New(rand.NewPCG(uint64(seed), 1))
		m := randomReversible(r, phases)
		agree := func(what string, a, b qtail.Estimate) {
			if a.Value > 1e-270 {
				ratio := math.Abs(a.Value-b.Value) / (a.Error + b.Error)
				worst, widest = max(worst, ratio), [2]float64{max(widest[0], a.Error/a.Value), max(widest[1], b.Error/b.Value)}
				if !(ratio <= 1 && max(a.Error, b.Error) <= DefaultTolerance*a.Value) {
					t.Errorf("seed %d, load %g, %s: %v against %v", seed, m.Load(), what, a, b)
				}
			}
		}
		spectral, err := spectralContent(ctx, m, DefaultTolerance)
		require.NoError(t, err, seed)
		others := []content{must(denseContent(ctx, m, DefaultTolerance))}
		if !math.IsInf(closedFormCost(m, math.Inf(1)), 1) {
			others = append(others, must(closedFormContent(ctx, m, DefaultTolerance)))
		}
		eta := spectral.decayRate()
		for _, other := range others {
			require.InEpsilon(t, eta, other.decayRate(), 1e-8, seed)
			agree("second moment", spectral.moment(2, 3), other.moment(2, 3))
			for _, depth := range []float64{0, 1e-3, 1, 20, 400} {
				agree("tail", must(spectral.tail(ctx, depth/eta)), must(other.tail(ctx, depth/eta)))
			}
		}
		buffer := math.Pow(10, 6*r.Float64()-4) / eta
		switch spare := m.MeanRate() - m.leastRate(); r.IntN(6) {
		case 0:
			m.Capacity = m.MeanRate()
		case 1:
			m.Capacity = m.MeanRate() + spare*math.Pow(10, -1-12*r.Float64())*float64(1-2*r.IntN(2))
		case 2:
			m.Capacity = m.MeanRate() - spare*0.7*r.Float64()
		}
		if m.Capacity >= m.PeakRate() {
			continue
		}
		a, b := must(spectralLoss(ctx, m, buffer, DefaultTolerance)), must(denseLoss(ctx, m, buffer, DefaultTolerance))
		agree("loss", a.Fraction, b.Fraction)
		agree("overflow", a.Overflow, b.Overflow)
	}
	t.Logf("the worst difference is %.2g of the bounds; the widest are %.2g", worst, widest)
}
