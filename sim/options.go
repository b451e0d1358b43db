package sim

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

// Limits on a simulation. Past one, the error is [qtail.ErrTooLarge].
const (
	MaxReplications = 1000
	MaxEvents       = 1e12    // in one replication
	MaxPoints       = 2000    // levels or buffer sizes in one call
	MaxActive       = 100_000 // the mean number of fluid sources or sessions that are on
)

// Options control a simulation. A nil pointer or a zero field means the default.
type Options struct {
	// Seed picks the random streams.
	Seed uint64
	// Replications is the number of independent runs: at least 2, by default 32.
	Replications int
	// Events is the mean number of events, or the number of slots, that each
	// replication measures: at least 100, by default a million.
	Events int64
	// Warmup is the length of the unmeasured start of each replication, relative
	// to the measured part: from 0.01 to 100, by default 0.25.
	Warmup float64
	// Confidence is the level of the intervals, by default 0.95.
	Confidence float64
	// Progress, if set, is called as the work advances, never concurrently.
	Progress func(done, total int)
}

// resolved returns the options with their defaults filled in.
func (opts *Options) resolved() (o Options, err error) {
	if opts != nil {
		o = *opts
	}
	o.Replications, o.Events = cmp.Or(o.Replications, 32), cmp.Or(o.Events, 1e6)
	o.Warmup, o.Confidence = cmp.Or(o.Warmup, 0.25), cmp.Or(o.Confidence, 0.95)
	switch {
	case o.Replications < 2:
		err = invalid("an interval needs at least 2 replications, not %d", o.Replications)
	case o.Replications > MaxReplications:
		err = tooLarge("the number of replications", float64(o.Replications), MaxReplications)
	case o.Events < 100:
		err = invalid("a replication needs at least 100 events, not %d", o.Events)
	case o.Events > MaxEvents:
		err = tooLarge("the number of events in a replication", float64(o.Events), MaxEvents)
	case !(o.Warmup >= 0.01 && o.Warmup <= 100):
		err = invalid("the warm-up must lie between 0.01 and 100 times the measured run, not %g", o.Warmup)
	case !(o.Confidence > 0 && o.Confidence < 1):
		err = invalid("the confidence must lie between 0 and 1, not %g", o.Confidence)
	}
	return o, err
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", qtail.ErrInvalid, fmt.Sprintf(format, args...))
}

func tooLarge(what string, size, limit float64) error {
	return fmt.Errorf("%w: %s is %g, and the limit is %g", qtail.ErrTooLarge, what, size, limit)
}

func checkStable(load float64) error {
	if load < 1 {
		return nil
	}
	return fmt.Errorf("%w: the load is %.6g, and an infinite buffer needs less than 1", qtail.ErrUnstable, load)
}

// maxAmount bounds rates and amounts, so that their sums over a run stay finite.
const maxAmount = 1e100

func checkPositive(what string, value float64) error {
	if value >= 1/maxAmount && value <= maxAmount {
		return nil
	}
	return invalid("%s must be positive, between %g and %g, not %g", what, 1/maxAmount, maxAmount, value)
}

// checkPoints checks a list of levels or buffer sizes.
func checkPoints(what string, points []float64) error {
	if len(points) > MaxPoints {
		return tooLarge("the number of "+what+"s", float64(len(points)), MaxPoints)
	}
	if i := slices.IndexFunc(points, func(x float64) bool { return !(x >= 0) || math.IsInf(x, 1) }); i >= 0 {
		return invalid("%s %d must be finite and not negative, not %g", what, i+1, points[i])
	}
	return nil
}

func asSampler(what string, law dist.Law) (dist.Sampler, error) {
	if sampler, ok := law.(dist.Sampler); ok {
		return sampler, nil
	}
	return nil, fmt.Errorf("%w: %s has no Rand method, so it cannot be simulated", qtail.ErrUnsupported, what)
}

// className names a class in a message.
func className(index int, name string) string {
	if name != "" {
		return fmt.Sprintf("class %q", name)
	}
	return fmt.Sprintf("Classes[%d]", index)
}
