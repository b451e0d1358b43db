package sim_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/sim"
)

// randomLink draws one to four classes of 4 to 250 on-off, three-level, paced or
// Poisson sources, with 30 to 3,000 packets a second and bursts of 20 ms to 2 s, on a
// link that they load by 30% to 85%.
func randomLink(seed uint64) mapg1.Model {
	r := rand.New(rand.NewPCG(seed, 0))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, r.Float64()) }
	sizes := []dist.Law{
		must(dist.NewDeterministic(200)), must(dist.NewDeterministic(1500)), must(dist.NewExponential(800)),
		must(dist.NewDiscrete([]float64{40, 576, 1500}, []float64{7, 4, 1})),
	}
	var m mapg1.Model
	for range 1 + r.IntN(4) {
		rate, burst := between(30, 3000), between(0.02, 2)
		levels := mat.NewDense(3, 3, []float64{-0.5, 0.5, 0, 0.75, -1, 0.25, 0, 1, -1})
		levels.Scale(1/burst, levels)
		source := []*arrival.Process{
			must(arrival.OnOff(burst, burst*between(1.5, 20), rate)), must(arrival.MMPP(levels, []float64{rate / 8, rate / 3, rate})),
			must(arrival.Erlang(2<<r.IntN(3), rate/4)), must(arrival.Poisson(rate / 4)),
		}[r.IntN(4)]
		m.Classes = append(m.Classes, mapg1.Class{Source: source, Count: int(between(4, 250)), Service: sizes[r.IntN(4)]})
	}
	perByte := (0.3 + 0.55*r.Float64()) / m.Load()
	for i, c := range m.Classes {
		m.Classes[i].Service = must(dist.Scale(c.Service, perByte))
	}
	return m
}

// BenchmarkLinks sizes the buffers of 24 links for a tail of 1e-6, and gives the mean
// and the most events that one took.
func BenchmarkLinks(b *testing.B) {
	const links = 24
	var total, most int64
	for b.Loop() {
		total = 0
		for seed := range uint64(links) {
			r := must(sim.ApproximateInverse(b.Context(), randomLink(seed), sim.Query{}, 1e-6, nil))
			total, most = total+r.Events, max(most, r.Events)
		}
	}
	b.ReportMetric(float64(total)/links, "events/link")
	b.ReportMetric(float64(most), "most-events")
}
