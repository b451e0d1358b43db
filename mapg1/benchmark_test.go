package mapg1_test

import (
	"testing"
	"time"

	"github.com/qtail/qtail/mapg1"
)

// benchmarkSojourn solves the model and asks for one sojourn tail point, which
// is what the peers compute.
func benchmarkSojourn(model mapg1.Model, options ...mapg1.Option) func(*testing.B) {
	return func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			valid(valid(mapg1.Solve(b.Context(), model, options...)).Sojourn().Tail(b.Context(), 12))
		}
	}
}

func BenchmarkSolve(b *testing.B) {
	b.Run("paper24", benchmarkSojourn(scaledSources(24, 1)))
	b.Run("scaled99", benchmarkSojourn(scaledSources(99, 1)))
	b.Run("threePhase91", benchmarkSojourn(threePhaseSources(12)))
}

func BenchmarkClassic(b *testing.B) {
	b.Run("paper24", benchmarkSojourn(scaledSources(24, 1), mapg1.WithMethod(mapg1.Classic)))
	b.Run("scaled99", benchmarkSojourn(scaledSources(99, 1), mapg1.WithMethod(mapg1.Classic)))
}

// BenchmarkSpeedup solves the paper's example for P(W > 600) by both routes in
// turn, and reports the ratio of their times.
func BenchmarkSpeedup(b *testing.B) {
	model := scaledSources(24, 1)
	each := func(method mapg1.Method, repeats int) float64 {
		start := time.Now()
		for range repeats {
			valid(valid(mapg1.Solve(b.Context(), model, mapg1.WithMethod(method))).Waiting().Tail(b.Context(), 600))
		}
		return float64(time.Since(start)) / float64(repeats)
	}
	var classic, auto float64
	for b.Loop() {
		classic, auto = classic+each(mapg1.Classic, 1), auto+each(mapg1.Auto, 300)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(classic/float64(b.N), "classic-ns")
	b.ReportMetric(auto/float64(b.N), "auto-ns")
	b.ReportMetric(classic/auto, "times-faster")
}

// BenchmarkCurve solves the paper's example for evenly spaced points up to 600.
func BenchmarkCurve(b *testing.B) {
	model := scaledSources(24, 1)
	curve := func(points int) func(*testing.B) {
		return func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				waiting := valid(mapg1.Solve(b.Context(), model)).Waiting()
				for i := 1; i <= points; i++ {
					valid(waiting.Tail(b.Context(), 600*float64(i)/float64(points)))
				}
			}
		}
	}
	b.Run("one", curve(1))
	b.Run("thousand", curve(1000))
}
