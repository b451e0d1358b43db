package sim

import (
	"cmp"
	"context"
	"math/rand/v2"
)

// Input is what a slotted queue receives: [Sessions] or [FractionalNoise].
type Input interface {
	// MeanRate returns the mean input of a slot.
	MeanRate() float64
	check() error
	// prepare returns a maker of independent stationary streams that long.
	prepare(slots int64) (func(r *rand.Rand) slotStream, error)
}

// A slotStream fills a slice with the input of its next slots.
type slotStream func(amounts []float64)

// Slotted simulates the discrete-time queue q ← max(q + input − capacity, 0),
// and gives the tail of q at each level. An event is a slot.
func Slotted(ctx context.Context, input Input, capacity float64, at []float64, opts *Options) (Distribution, error) {
	load, err := slottedLoad(input, capacity)
	if err = cmp.Or(err, checkStable(load), checkPoints("level", at)); err != nil {
		return Distribution{}, err
	}
	intervals, err := replicateSlots(ctx, input, opts, func() slotQueue {
		return &infiniteSlotQueue{capacity: capacity, tally: newTally(at)}
	})
	if err != nil {
		return Distribution{}, err
	}
	return newDistribution(intervals), nil
}

// SlottedLoss simulates q ← min(max(q + input − capacity, 0), size) for each
// buffer size, all under the same input. The load may exceed one.
func SlottedLoss(ctx context.Context, input Input, capacity float64, sizes []float64, opts *Options) ([]Loss, error) {
	_, err := slottedLoad(input, capacity)
	if err = cmp.Or(err, checkPoints("buffer size", sizes)); err != nil {
		return nil, err
	}
	intervals, err := replicateSlots(ctx, input, opts, func() slotQueue {
		return &finiteSlotQueue{capacity, newBuffers(sizes)}
	})
	if err != nil {
		return nil, err
	}
	return newLosses(intervals), nil
}

func slottedLoad(input Input, capacity float64) (float64, error) {
	if input == nil {
		return 0, invalid("the slotted queue has no input")
	}
	return input.MeanRate() / capacity, cmp.Or(input.check(), checkPositive("the capacity", capacity))
}

func replicateSlots(ctx context.Context, input Input, opts *Options, newQueue func() slotQueue) ([]Interval, error) {
	o, err := opts.resolved()
	if err != nil {
		return nil, err
	}
	newStream, err := input.prepare(o.warmupEvents() + o.Events)
	if err != nil {
		return nil, err
	}
	return replicate(ctx, o, func(r *rand.Rand) replication {
		return &slottedRun{slotQueue: newQueue(), stream: newStream(r)}
	})
}

type slotQueue interface {
	receive(amounts []float64)
	collect() []ratio
}

type slottedRun struct {
	slotQueue
	stream slotStream
	block  [256]float64
}

func (s *slottedRun) advance(ctx context.Context, slots int64) {
	for slots > 0 && ctx.Err() == nil {
		amounts := s.block[:min(slots, int64(len(s.block)))]
		s.stream(amounts)
		s.receive(amounts)
		slots -= int64(len(amounts))
	}
}

type infiniteSlotQueue struct {
	capacity, content float64
	tally
}

func (q *infiniteSlotQueue) receive(amounts []float64) {
	for _, amount := range amounts {
		q.content = max(q.content+(amount-q.capacity), 0)
		q.add(q.content, 1)
	}
}

type finiteSlotQueue struct {
	capacity float64
	buffers
}

func (q *finiteSlotQueue) receive(amounts []float64) {
	for _, amount := range amounts {
		q.flow(amount-q.capacity, 1, true)
	}
}
