package sim_test

import (
	"context"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/sim"
)

func errorOf[T any](_ T, err error) error { return err }

type simulator func(ctx context.Context, opts *sim.Options) (any, error)

func simulators() map[string]simulator {
	law, at := must(dist.NewExponential(1)), []float64{1}
	queue, fluid := poissonQueue(0.5, law), oneSource(law)
	sessions := sim.Sessions{ArrivalRate: 0.3, PeakRate: 1, Duration: law}
	return map[string]simulator{
		"Queue": func(ctx context.Context, o *sim.Options) (any, error) {
			return sim.Queue(ctx, queue, sim.Query{At: at}, o)
		},
		"QueueLoss": func(ctx context.Context, o *sim.Options) (any, error) { return sim.QueueLoss(ctx, queue, 2, o) },
		"RareTail": func(ctx context.Context, o *sim.Options) (any, error) {
			return sim.RareTail(ctx, queue, sim.Query{At: at}, o)
		},
		"Fluid":     func(ctx context.Context, o *sim.Options) (any, error) { return sim.Fluid(ctx, fluid, at, o) },
		"FluidLoss": func(ctx context.Context, o *sim.Options) (any, error) { return sim.FluidLoss(ctx, fluid, at, o) },
		"Slotted":   func(ctx context.Context, o *sim.Options) (any, error) { return sim.Slotted(ctx, sessions, 1, at, o) },
		"SlottedLoss": func(ctx context.Context, o *sim.Options) (any, error) {
			return sim.SlottedLoss(ctx, sessions, 1, at, o)
		},
	}
}

func TestOnlyTheSeedChangesTheDigits(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for name, simulate := range simulators() {
		run := func(procs int, seed uint64) any {
			runtime.GOMAXPROCS(procs)
			var last, end int
			result := must(simulate(t.Context(), &sim.Options{Seed: seed, Events: 300, Progress: func(done, total int) {
				assert.LessOrEqual(t, last, done)
				last, end = done, total
			}}))
			assert.Equal(t, end, last)
			return result
		}
		first := run(1, 7)
		assert.Equal(t, first, run(5, 7), name)
		assert.NotEqual(t, first, run(5, 8), name)
	}
}

// Each of these would run for days.
func TestCancel(t *testing.T) {
	for name, simulate := range simulators() {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		assert.ErrorIs(t, errorOf(simulate(ctx, &sim.Options{Events: sim.MaxEvents})), context.DeadlineExceeded, name)
		cancel()
	}
}

func TestBadOptions(t *testing.T) {
	for name, simulate := range simulators() {
		for _, opts := range []sim.Options{{Replications: 1}, {Events: -1}, {Warmup: math.NaN()}, {Confidence: 95}} {
			assert.ErrorIs(t, errorOf(simulate(t.Context(), &opts)), qtail.ErrInvalid, name)
		}
		for _, opts := range []sim.Options{{Replications: sim.MaxReplications + 1}, {Events: math.MaxInt64}} {
			assert.ErrorIs(t, errorOf(simulate(t.Context(), &opts)), qtail.ErrTooLarge, name)
		}
	}
}

func TestBadModels(t *testing.T) {
	ctx, law := t.Context(), must(dist.NewExponential(1))
	queue, crowd, noise := poissonQueue(0.5, law), oneSource(law), sim.FractionalNoise{Mean: 1, Variance: 1, Hurst: 0.7}
	crowd.Classes[0].Count = heavytail.MaxCount
	for kind, errs := range map[error][]error{
		qtail.ErrInvalid: {
			errorOf(sim.Queue(ctx, mapg1.Model{}, sim.Query{}, nil)),
			errorOf(sim.RareTail(ctx, mapg1.Model{}, sim.Query{}, nil)),
			errorOf(sim.Queue(ctx, queue, sim.Query{Measure: 9}, nil)),
			errorOf(sim.Queue(ctx, queue, sim.Query{Classes: []int{1}}, nil)),
			errorOf(sim.Queue(ctx, queue, sim.Query{Measure: sim.Workload, Classes: []int{0}}, nil)),
			errorOf(sim.Queue(ctx, queue, sim.Query{At: []float64{math.NaN()}}, nil)),
			errorOf(sim.QueueLoss(ctx, queue, 0, nil)),
			errorOf(sim.Fluid(ctx, heavytail.Model{}, nil, nil)),
			errorOf(sim.FluidLoss(ctx, oneSource(law), []float64{-1}, nil)),
			errorOf(sim.Slotted(ctx, nil, 1, nil, nil)),
			errorOf(sim.Slotted(ctx, sim.Sessions{}, 1, nil, nil)),
			errorOf(sim.Slotted(ctx, sim.Sessions{ArrivalRate: 1, PeakRate: 1, Duration: must(dist.NewPareto(1, 1))}, 1, nil, nil)),
			errorOf(sim.Slotted(ctx, sim.FractionalNoise{Variance: 1, Hurst: 1}, 1, nil, nil)),
			errorOf(sim.SlottedLoss(ctx, noise, 0, nil, nil)),
		},
		qtail.ErrUnstable: {
			errorOf(sim.Queue(ctx, poissonQueue(1, law), sim.Query{}, nil)),
			errorOf(sim.Fluid(ctx, oneSource(must(dist.NewExponential(3))), nil, nil)),
			errorOf(sim.Slotted(ctx, sim.Sessions{ArrivalRate: 0.7, PeakRate: 1, Duration: law}, 1, nil, nil)), // once rounded up
		},
		qtail.ErrTooLarge: {
			errorOf(sim.Queue(ctx, queue, sim.Query{At: make([]float64, sim.MaxPoints+1)}, nil)),
			errorOf(sim.QueueLoss(ctx, queue, sim.MaxCapacity+1, nil)),
			errorOf(sim.FluidLoss(ctx, crowd, nil, nil)),
			errorOf(sim.Slotted(ctx, noise, 2, nil, &sim.Options{Events: sim.MaxNoiseSlots})),
		},
		qtail.ErrUnsupported: {errorOf(sim.Queue(ctx, poissonQueue(0.5, struct{ dist.Law }{law}), sim.Query{}, nil))},
	} {
		for i, err := range errs {
			assert.ErrorIs(t, err, kind, "case %d", i)
		}
	}
}
