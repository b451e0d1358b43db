package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/sim"
)

// twoInputs shows the point of Parulekar and Makowski, who have no experiment:
// inputs with the same mean and long-range covariance give unlike tails.
func twoInputs(s *study) chart.Chart {
	sessions := heavytail.Sessions{ArrivalRate: 0.15, PeakRate: 1, Duration: s.law(dist.NewLomax(1.5, 1)), Capacity: 1, Lattice: true}
	hurst, err := sessions.Hurst()
	s.check(err)
	mean, err := sessions.Covariance(0) // a Poisson count's variance is its mean
	s.check(err)
	const lag = 1e9
	far, err := sessions.Covariance(lag)
	s.check(err)
	h := hurst.Value
	noise := heavytail.FractionalNoise{Mean: mean.Value, Variance: far.Value * math.Pow(lag, 2-2*h) / (h * (2*h - 1)), Hurst: h, Capacity: 1}
	actual, printed, err := sessions.Exponents()
	s.check(err)
	s.note("Hurst parameter %.3g; exponent of the M/G/∞ tail %.3g, printed as %.3g", h, actual.Value, printed.Value)

	at := geometric(1, 1e4, 13)
	underSessions, err := sim.Slotted(s.ctx, sim.Sessions{ArrivalRate: sessions.ArrivalRate, PeakRate: 1, Duration: sessions.Duration},
		1, at, s.options(1e9))
	s.check(err)
	near := geometric(1, 100, 7)
	underNoise, err := sim.Slotted(s.ctx, sim.FractionalNoise{Mean: noise.Mean, Variance: noise.Variance, Hurst: h},
		1, near, s.options(5e7))
	s.check(err)

	weibull := s.formula("", geometric(1, 100, 37), noise.Tail)
	weibull.Name = "Gaussian noise, (7.10), asymptotic in its logarithm"
	slope := chart.Series{Name: fmt.Sprintf("the printed exponent, %.2g", printed.Value), X: at}
	for _, x := range at {
		slope.Y = append(slope.Y, 0.5*math.Pow(x, -printed.Value))
	}
	return chart.Chart{
		Title:  fmt.Sprintf("Parulekar and Makowski: two inputs with one mean and H = %.3g", h),
		XLabel: "level x", YLabel: "P(Q > x)", LogX: true, LogY: true,
		Series: slices.Concat(
			s.pair(s.formula("M/G/∞ input, Theorem 8", at, sessions.Tail), simulated("M/G/∞ input, simulated", at, underSessions.Tail)),
			s.pair(weibull, simulated("Gaussian noise, simulated", near, underNoise.Tail)),
			[]chart.Series{slope},
		),
	}
}
