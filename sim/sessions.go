package sim

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/qtail/qtail/dist"
)

// Sessions is the M/G/∞ input: a Poisson number of sessions begin in each slot,
// and each sends at a constant rate while it lasts.
type Sessions struct {
	ArrivalRate float64  // the mean number of new sessions in a slot
	PeakRate    float64  // what one session sends in a slot
	Duration    dist.Law // in slots; each draw is rounded up to a whole number
}

// MeanRate returns the mean input of a slot.
func (s Sessions) MeanRate() float64 { return s.ArrivalRate * s.meanSlots() * s.PeakRate }

// meanSlots is the mean rounded duration: a sum, and the trapezoid rule for its rest.
func (s Sessions) meanSlots() float64 {
	if s.Duration == nil {
		return math.NaN()
	}
	const terms = 4096 // summed one by one; a choice
	slots := dist.Excess(s.Duration, terms) + s.Duration.Survival(terms)/2
	for n := terms - 1.0; n >= 0; n-- {
		slots += s.Duration.Survival(n)
	}
	return slots
}

func (s Sessions) check() error {
	if s.Duration == nil {
		return invalid("the sessions have no duration")
	}
	_, err := asSampler("the duration of a session", s.Duration)
	if err = cmp.Or(
		checkPositive("the arrival rate of sessions", s.ArrivalRate),
		checkPositive("the peak rate of a session", s.PeakRate),
		checkPositive("the mean duration of a session", s.Duration.Moment(1)),
		err,
	); err != nil {
		return err
	}
	if active := s.ArrivalRate * max(s.meanSlots(), 1); !(active <= MaxActive) {
		return tooLarge("the mean number of sessions in progress", active, MaxActive)
	}
	return nil
}

//nolint:unparam // the other Input has a limit on the slots
func (s Sessions) prepare(int64) (func(r *rand.Rand) slotStream, error) { return s.stream, nil }

func (s Sessions) stream(r *rand.Rand) slotStream {
	// Of the sessions begun before the first slot, a Poisson number with mean
	// ArrivalRate·P(Duration > n) have n slots left. Thinning the residual
	// durations of the continuous-time model gives just that.
	var ends endings
	for count := r.ExpFloat64(); count < s.ArrivalRate*s.Duration.Moment(1); count += r.ExpFloat64() {
		left := residual(s.Duration, r)
		if slots := math.Ceil(left); r.Float64()*s.Duration.Survival(left) < s.Duration.Survival(slots) {
			ends.push(ending{time: slots})
		}
	}
	duration, now, untilArrival := s.Duration.(dist.Sampler), 0.0, r.ExpFloat64()
	return func(amounts []float64) {
		for i := range amounts {
			for ; untilArrival < s.ArrivalRate; untilArrival += r.ExpFloat64() {
				ends.push(ending{time: now + math.Ceil(duration.Rand(r))})
			}
			for ends.earliest() <= now {
				ends.pop()
			}
			amounts[i] = s.PeakRate * float64(len(ends))
			untilArrival -= s.ArrivalRate
			now++
		}
	}
}
