package main

import (
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/sim"
)

// tenSources is Example 1 of Jelenković and Momčilović.
func tenSources(s *study) chart.Chart {
	m := heavytail.Model{Capacity: 5, Classes: []heavytail.Class{
		{Count: 10, PeakRate: 2, MeanOff: 1 / 0.012, OnPeriod: s.law(dist.NewPareto(1.3, 1))},
	}}
	at := linear(100, 1000, 10)
	losses, err := sim.FluidLoss(s.ctx, m, at, s.options(5e8))
	s.check(err)
	var full []sim.Interval
	for _, loss := range losses {
		full = append(full, loss.Overflow)
	}
	formula := s.formula("Corollary 3.1", linear(100, 1000, 46), func(buffer float64) (heavytail.Result, error) {
		overflow, err := m.Overflow(s.ctx, buffer)
		return overflow.Probability, err
	})
	return chart.Chart{
		Title:  "Jelenković and Momčilović, Example 1: ten sources",
		XLabel: "buffer size", YLabel: "P(buffer full)", LogY: true,
		Series: s.pair(formula, simulated("simulated", at, full)),
	}
}

// fiftySources is their Example 2.
func fiftySources(s *study) chart.Chart {
	m := heavytail.Model{Capacity: 5, Classes: []heavytail.Class{
		{Count: 50, PeakRate: 3, MeanOff: 1 / 3.37e-3, OnPeriod: s.law(dist.NewPareto(1.5, 1))},
	}}
	at := linear(100, 1000, 10)
	losses, err := sim.FluidLoss(s.ctx, m, at, s.options(4e8))
	s.check(err)
	formula := s.formula("Corollary 3.1", linear(100, 1000, 46), func(buffer float64) (heavytail.Result, error) {
		overflow, err := m.Overflow(s.ctx, buffer)
		return overflow.LossRate, err
	})
	return chart.Chart{
		Title:  "Jelenković and Momčilović, Example 2: fifty sources",
		XLabel: "buffer size", YLabel: "loss rate", LogY: true,
		Series: s.pair(formula, simulated("simulated", at, lossRates(losses))),
	}
}
