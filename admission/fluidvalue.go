package admission

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/fluid"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/sim"
)

// FluidOptions control the work on a fluid model. A nil pointer or a zero field means
// the default.
type FluidOptions struct {
	// Approximate has Markov sources simulated where the exact solution would take over
	// ten seconds. Other sources are always approximated.
	Approximate bool
	Seed        uint64
	Tolerance   float64 // of exact results; by default [fluid.DefaultTolerance]
	// Slow, if set, is called before an exact solution that will take over ten seconds.
	Slow func(seconds float64)
}

// FluidValue is a criterion's value. Its error is a bound if By is exact or bufferless, the
// bridge's margin, or the half-width of a simulation's 99% interval.
type FluidValue struct {
	qtail.Estimate
	By     FluidMethod
	Bridge heavytail.Bridged // if By is the bridge
	Rough  bool              // the simulation was too short to trust its interval
}

func (v FluidValue) approximate() bool { return v.By == FluidBridge || v.By == FluidSimulation }

const (
	fluidPatience   = 10 // seconds
	fluidConfidence = 0.99
	// A simulation has 32 replications, which grow fourfold from the fewest events to the
	// most. The most take about two seconds on two cores.
	fewestFluidEvents, mostFluidEvents = 20_000, 1_280_000
	// leastSimulated is about the least probability that the longest simulation resolves.
	leastSimulated = 1e-5
	// wideMargin is a margin of the bridge that simulation can usually beat; a choice.
	wideMargin = 1.4
)

// Solver returns the options as those of the exact solver. It then refuses a slow model with
// [qtail.ErrTooLarge] if Approximate is set, and else calls Slow.
func (o FluidOptions) Solver() []fluid.Option { return o.solverOptions(1) }

// solverOptions are those for a result that is wanted near the given probability.
func (o FluidOptions) solverOptions(near float64) []fluid.Option {
	return []fluid.Option{fluid.WithTolerance(cmp.Or(o.Tolerance, fluid.DefaultTolerance)), fluid.WithCostCheck(func(seconds float64) error {
		switch {
		case seconds <= fluidPatience:
		case o.Approximate && near >= leastSimulated:
			return fmt.Errorf("%w: the exact solution would take about %.0f s", qtail.ErrTooLarge, seconds)
		case o.Slow != nil:
			o.Slow(seconds)
		}
		return nil
	})}
}

// FluidApproximation returns a criterion at each buffer size or level, for a model that has
// no exact solution: through the bridge where that is in reach and close, and else by
// simulation, to 5% if the longest run allows.
func FluidApproximation(ctx context.Context, m heavytail.Model, criterion heavytail.Criterion, at []float64, seed uint64) ([]FluidValue, error) {
	const precision = 0.05 // relative, for a simulated value; a choice
	values := make([]FluidValue, len(at))
	var rest []float64
	var places []int
	_, notMarkov := m.Markov()
	if notMarkov != nil && !errors.Is(notMarkov, qtail.ErrUnsupported) && !errors.Is(notMarkov, qtail.ErrTooLarge) {
		return nil, notMarkov
	}
	for i, x := range at {
		var err error
		if notMarkov != nil {
			values[i], err = bridged(ctx, m, criterion, x, 0)
		}
		if err != nil {
			return nil, err
		}
		if v := values[i]; v.By == "" || v.Bridge.Margin() > wideMargin && v.Value > leastSimulated {
			rest, places = append(rest, x), append(places, i)
		}
	}
	for events, precise := int64(fewestFluidEvents), len(rest) == 0; !precise && events <= mostFluidEvents; events *= 4 {
		found, _, err := sim.FluidCriterion(ctx, m, criterion, rest, &sim.Options{Seed: seed, Events: events, Confidence: fluidConfidence})
		if err != nil {
			return nil, err
		}
		precise = true
		for k, i := range places {
			if v := simulatedFluid(found[k]); values[i].By != FluidBridge || !v.Rough && v.Error < values[i].Error {
				values[i] = v
			}
			precise = precise && !found[k].Rough && values[i].Error <= precision*values[i].Value
		}
	}
	return values, ctx.Err()
}

func simulatedFluid(i sim.Interval) FluidValue {
	return FluidValue{Estimate: qtail.Estimate{Value: i.Value, Error: i.High - i.Value}, By: FluidSimulation, Rough: i.Rough}
}

// bridged returns the zero value where the bridge is out of reach.
func bridged(ctx context.Context, m heavytail.Model, criterion heavytail.Criterion, x, against float64) (FluidValue, error) {
	b, err := m.Bridge(ctx, criterion, x, &heavytail.BridgeOptions{Against: against})
	switch {
	case errors.Is(err, qtail.ErrTooLarge), errors.Is(err, qtail.ErrUnsupported), errors.Is(err, qtail.ErrAccuracy):
		return FluidValue{}, nil
	case err != nil:
		return FluidValue{}, err
	}
	return FluidValue{Estimate: qtail.Estimate{Value: b.Value, Error: b.Value * (b.Margin() - 1)}, By: FluidBridge, Bridge: b}, nil
}
