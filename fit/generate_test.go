package fit

import (
	"math"
	"math/rand/v2"
	"slices"
)

// fromGaps returns n times whose gaps are drawn by next, given the time so far.
func fromGaps(n int, next func(r *rand.Rand, t float64) float64) []float64 {
	r := rand.New(rand.NewPCG(7, uint64(n)))
	times := make([]float64, n)
	for i := 1; i < n; i++ {
		times[i] = times[i-1] + next(r, times[i-1])
	}
	return times
}

func poissonTrace(n int) []float64 {
	return fromGaps(n, func(r *rand.Rand, _ float64) float64 { return r.ExpFloat64() })
}

// onOffTrace superposes sources that send at rate 1 while on.
func onOffTrace(sources int, span float64, on, off func(*rand.Rand) float64) (times []float64) {
	r := rand.New(rand.NewPCG(11, uint64(sources)))
	for range sources {
		for t := off(r); t < span; t += off(r) {
			end := min(t+on(r), span)
			for t += r.ExpFloat64(); t < end; t += r.ExpFloat64() {
				times = append(times, t)
			}
			t = end
		}
	}
	slices.Sort(times)
	return times
}

func exponential(mean float64) func(*rand.Rand) float64 {
	return func(r *rand.Rand) float64 { return mean * r.ExpFloat64() }
}

func pareto(shape, least float64) func(*rand.Rand) float64 {
	return func(r *rand.Rand) float64 { return least * math.Exp(r.ExpFloat64()/shape) }
}

func roundedDown(times []float64, tick float64) []float64 {
	for i, t := range times {
		times[i] = tick * math.Floor(t/tick)
	}
	return times
}
