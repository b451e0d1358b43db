package fluid

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func exponentialClass(count int, peak, meanOff, meanOn float64) Class {
	return Class{Count: count, Source: must(OnOff(peak, meanOff, must(dist.NewExponential(meanOn))))}
}

// atLoad returns the model of these classes with the given load.
func atLoad(load float64, classes ...Class) Model {
	m := Model{Classes: classes}
	m.Capacity = m.MeanRate() / load
	return m
}

func BenchmarkSolve(b *testing.B) {
	mixture := must(dist.NewHyperexponential([]float64{0.9, 0.099, 0.001}, []float64{1, 10, 300}))
	for _, c := range []struct {
		name  string
		model Model
	}{
		{"1000", atLoad(0.9, exponentialClass(1000, 1, 2.5, 1))},
		{"100000", atLoad(0.99, exponentialClass(100_000, 1, 2.5, 1))},
		{"2x100", atLoad(0.69, exponentialClass(100, 0.04125, 14545.4, 1454.5), exponentialClass(100, 0.009, 2166.7, 1166.7))},
		{"3x40", atLoad(0.652, exponentialClass(40, 0.06875, 8727.3, 872.7), exponentialClass(40, 0.015, 1300, 700), exponentialClass(40, 0.012, 1333, 1333))},
		{"hyperexponential30", atLoad(0.6, Class{Count: 30, Source: must(OnOff(1, 9, mixture))})},
		{"erlang40", atLoad(0.6, Class{Count: 40, Source: must(OnOff(1, 3, must(dist.NewErlang(2, 1))))})},
		{"10000", atLoad(1-1e-5, exponentialClass(10_000, 1, 2.5, 1))},
	} {
		for _, buffer := range []float64{math.Inf(1), 10} {
			b.Run(fmt.Sprintf("%s/buffer=%g", c.name, buffer), func(b *testing.B) {
				var estimate float64
				check := WithCostCheck(func(seconds float64) error { estimate = seconds; return nil })
				for b.Loop() {
					if math.IsInf(buffer, 1) {
						p := must(must(Solve(b.Context(), c.model, check)).Content().Tail(b.Context(), 10))
						b.ReportMetric(p.Error/p.Value, "relative-error")
					} else if loss, err := Finite(b.Context(), c.model, buffer, check); err != nil {
						b.Skip(err)
					} else {
						b.ReportMetric(loss.Fraction.Error/loss.Fraction.Value, "relative-error")
					}
				}
				b.ReportMetric(estimate, "estimated-s")
			})
		}
	}
}

// BenchmarkBesideQueue sets one point of the content's tail against one of the
// wait's, when the same sources send customers.
func BenchmarkBesideQueue(b *testing.B) {
	type onOff struct{ peak, meanOff, meanOn float64 }
	run := func(name string, count int, sources ...onOff) {
		fluid, queue := Model{Capacity: 1}, mapg1.Model{Service: must(dist.NewErlang(16, 1))}
		for _, s := range sources {
			fluid.Classes = append(fluid.Classes, exponentialClass(count, s.peak, s.meanOff, s.meanOn))
			queue.Classes = append(queue.Classes, mapg1.Class{Count: count, Source: must(arrival.OnOff(s.meanOn, s.meanOff, s.peak))})
		}
		b.Run(name, func(b *testing.B) {
			var own, baseline time.Duration
			for b.Loop() {
				start := time.Now()
				must(must(Solve(b.Context(), fluid)).Content().Tail(b.Context(), 100))
				middle := time.Now()
				must(must(mapg1.Solve(b.Context(), queue)).Waiting().Tail(b.Context(), 100))
				own, baseline = own+middle.Sub(start), baseline+time.Since(middle)
			}
			b.ReportMetric(own.Seconds()/baseline.Seconds(), "times-baseline")
		})
	}
	run("2x100", 100, onOff{0.04125, 14545.4, 1454.5}, onOff{0.009, 2166.7, 1166.7})
	run("3x40", 40, onOff{0.06875, 8727.3, 872.7}, onOff{0.015, 1300, 700}, onOff{0.012, 1333, 1333})
}
