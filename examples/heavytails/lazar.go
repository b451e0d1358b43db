package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/sim"
)

// oneSource tests Theorems 4 and 5, for which the paper has no experiment.
func oneSource(s *study) chart.Chart {
	m := heavytail.Model{Capacity: 1, Classes: []heavytail.Class{
		{Count: 1, PeakRate: 2, MeanOff: 8, OnPeriod: s.law(dist.NewPareto(2.5, 1))},
	}}
	at := geometric(1, 316, 11)
	content, err := sim.Fluid(s.ctx, m, at, s.options(3e8))
	s.check(err)
	return chart.Chart{
		Title:  "Jelenković and Lazar: one source, Pareto on periods of shape 2.5",
		XLabel: "level x", YLabel: "P(Q > x)", LogX: true, LogY: true,
		Series: slices.Concat(
			s.pair(s.formula("Theorem 5", at, m.Tail), simulated("simulated time average", at, content.TimeAverage.Tail)),
			s.pair(s.formula("Theorem 4", at, m.TailAtOnset), simulated("simulated as on periods begin", at, content.AtOnStart.Tail)),
		),
	}
}

// experimentOne is the paper's Experiment 1. Its slotted queue is simulated as a
// fluid one, with the same on periods and exponential off periods for geometric.
func experimentOne(s *study) chart.Chart {
	const shape, meanOff, longest = 3, 20, 20000
	values, weights := make([]float64, longest), make([]float64, longest)
	for i := range values {
		values[i] = float64(i + 1)
		weights[i] = math.Pow(values[i], -shape) - math.Pow(values[i]+1, -shape)
	}
	c := chart.Chart{
		Title:  "Jelenković and Lazar, Experiment 1: N sources",
		XLabel: "level x", YLabel: "P(Q > x)", LogX: true, LogY: true, YMax: 1,
	}
	at := geometric(5, 315, 10)
	for _, count := range []int{20, 25} {
		limit := heavytail.Sessions{
			ArrivalRate: float64(count) / (meanOff + mathext.Zeta(shape, 1)), PeakRate: 2, Capacity: 3,
			Duration: s.law(dist.NewLomax(shape, 1)), Lattice: true,
		}
		const far = 1e9
		density, err := limit.Density(far)
		s.check(err)
		s.note("N = %d: P(Q = x) is about β/x³ with β = %.5g", count, density.Value*math.Pow(far, shape))

		content, err := sim.Fluid(s.ctx, heavytail.Model{Capacity: limit.Capacity, Classes: []heavytail.Class{
			{Count: count, PeakRate: limit.PeakRate, MeanOff: meanOff, OnPeriod: s.law(dist.NewDiscrete(values, weights))},
		}}, at, s.options(2.5e8))
		s.check(err)
		formula := s.formula("", at, limit.Tail)
		formula.Name = fmt.Sprintf("N = %d, approximation (15)", count)
		c.Series = append(c.Series, s.pair(formula, simulated(fmt.Sprintf("N = %d, simulated", count), at, content.TimeAverage.Tail))...)
	}
	return c
}
