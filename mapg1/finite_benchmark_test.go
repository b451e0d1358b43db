package mapg1_test

import (
	"context"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// twoClasses has 10,201 phases and a load of 0.69.
func twoClasses() mapg1.Model {
	return mapg1.Model{Service: valid(dist.NewErlang(16, 1)), Classes: []mapg1.Class{
		{Source: valid(arrival.OnOff(1454.5333333333335, 14545.433333333334, 0.04125)), Count: 100},
		{Source: valid(arrival.OnOff(1166.6666666666667, 2166.666666666667, 0.009)), Count: 100},
	}}
}

// against runs the work and its baseline in turn, and reports the ratios of their
// times and of the memory that they allocate.
func against(work, baseline func(context.Context)) func(*testing.B) {
	return func(b *testing.B) {
		var took, allocated [2]float64
		for b.Loop() {
			for i, run := range [2]func(context.Context){work, baseline} {
				var before, after runtime.MemStats
				runtime.ReadMemStats(&before)
				start := time.Now()
				run(b.Context())
				took[i] += float64(time.Since(start))
				runtime.ReadMemStats(&after)
				allocated[i] += float64(after.TotalAlloc - before.TotalAlloc)
			}
		}
		b.ReportMetric(took[0]/float64(b.N), "ns/op")
		b.ReportMetric(took[0]/took[1], "time-ratio")
		b.ReportMetric(allocated[0]/allocated[1], "bytes-ratio")
	}
}

func lossAt(model mapg1.Model, capacity int) func(context.Context) {
	return func(ctx context.Context) { valid(mapg1.Loss(ctx, model, capacity)) }
}

// BenchmarkLoss sets a loss against the same model's tail at the same point, each
// solved from the start.
func BenchmarkLoss(b *testing.B) {
	run := func(name string, model mapg1.Model, size int) {
		b.Run(name, against(lossAt(model, size), func(ctx context.Context) {
			valid(valid(mapg1.Solve(ctx, model)).Waiting().Tail(ctx, float64(size)))
		}))
	}
	run("paper24", scaledSources(24, 1), 600)
	run("scaled99", scaledSources(99, 1), 600)
	run("twoClasses", twoClasses(), 300)
	run("threeClasses", threeClasses(40), 300)
	if os.Getenv("QTAIL_SLOW") != "" {
		run("millionPhases", threeClasses(100), 300)
	}
}

// BenchmarkLossCapacity sets a capacity of a million against one of a thousand, at a
// load so near one that neither loss underflows.
func BenchmarkLossCapacity(b *testing.B) {
	model := scaledSources(24, 3.3)
	b.Run("million", against(lossAt(model, 1_000_000), lossAt(model, 1000)))
}
