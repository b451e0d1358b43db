package sim_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/sim"
)

// Sessions of one slot make the discrete-time M/D/1 queue.
func TestSlottedPoisson(t *testing.T) {
	const load = 0.7
	input := sim.Sessions{ArrivalRate: load, PeakRate: 1, Duration: must(dist.NewUniform(0, 1))}
	content := must(sim.Slotted(t.Context(), input, 1, []float64{0}, quick()))
	covers(t, load*load/(2*(1-load)), content.Mean)
	covers(t, 1-(1-load)*math.Exp(load), content.Tail[0])
}

// The number of sessions in progress is Poisson from the first slot on, with the
// mean ArrivalRate·ζ(1.2) for these durations.
func TestSessionsStartInSteadyState(t *testing.T) {
	input := sim.Sessions{ArrivalRate: 0.5, PeakRate: 2, Duration: must(dist.NewLomax(1.2, 1))}
	opts := &sim.Options{Replications: 1000, Events: 100, Confidence: 0.999}
	loss := must(sim.SlottedLoss(t.Context(), input, 3, []float64{0}, opts))[0]
	active := distuv.Poisson{Lambda: 0.5 * 5.591582441177751}
	covers(t, active.Survival(1), loss.Overflow)
	covers(t, 2*active.Lambda-3+3*active.Prob(0)+active.Prob(1), loss.Rate)
}

// Spitzer's identity gives the mean content under independent Gaussian input.
func TestSlottedWhiteNoise(t *testing.T) {
	input := sim.FractionalNoise{Mean: 1, Variance: 4, Hurst: 0.5}
	var mean float64
	for n := 1.0; n < 500; n++ {
		z := math.Sqrt(n) / 2
		mean += distuv.UnitNormal.Prob(z)/z - distuv.UnitNormal.Survival(z)
	}
	covers(t, mean, must(sim.Slotted(t.Context(), input, 2, nil, quick())).Mean)
}
