package sim

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/heavytail"
)

// FluidContent describes the content of an infinite fluid buffer.
type FluidContent struct {
	TimeAverage Distribution
	AtOnStart   Distribution // at the instants when a source turns on, or raises its rate
}

// Fluid simulates the fluid queue with an infinite buffer, and gives the tail of
// its content at each level. Off periods are exponential. An event is a source
// turning on or off, or changing its state.
func Fluid(ctx context.Context, m heavytail.Model, at []float64, opts *Options) (FluidContent, error) {
	o, err := opts.resolved()
	input, unfit := newFluidInput(m)
	if err = cmp.Or(err, unfit, checkPoints("level", at)); err != nil {
		return FluidContent{}, err
	}
	if err := checkStable(m.Load()); err != nil {
		return FluidContent{}, err
	}
	intervals, err := replicate(ctx, o, func(r *rand.Rand) replication {
		return &fluidRun{sources: input.start(r), always: newTally(at), atStart: newTally(at)}
	})
	if err != nil {
		return FluidContent{}, err
	}
	return FluidContent{newDistribution(intervals[:1+len(at)]), newDistribution(intervals[1+len(at):])}, nil
}

// FluidLoss simulates the fluid queue with a finite buffer of each size, all under
// the same input. The load may exceed one.
func FluidLoss(ctx context.Context, m heavytail.Model, sizes []float64, opts *Options) ([]Loss, error) {
	o, err := opts.resolved()
	input, unfit := newFluidInput(m)
	if err = cmp.Or(err, unfit, checkPoints("buffer size", sizes)); err != nil {
		return nil, err
	}
	intervals, err := replicate(ctx, o, func(r *rand.Rand) replication {
		return &fluidLossRun{input.start(r), newBuffers(sizes)}
	})
	if err != nil {
		return nil, err
	}
	return newLosses(intervals), nil
}

// FluidCriterion is [Fluid] or [FluidLoss], for one criterion at each level or buffer size.
// It also returns how long a time all replications together measure.
func FluidCriterion(ctx context.Context, m heavytail.Model, c heavytail.Criterion, at []float64, opts *Options) (values []Interval, duration float64, err error) {
	o, err := opts.resolved()
	input, unfit := newFluidInput(m)
	if err = cmp.Or(err, unfit); err != nil {
		return nil, 0, err
	}
	duration = float64(o.Replications) * float64(o.Events) / input.eventRate
	if c == heavytail.ContentTail {
		content, err := Fluid(ctx, m, at, opts)
		return content.TimeAverage.Tail, duration, err
	}
	if c != heavytail.TimeFull && c != heavytail.FractionLost {
		return nil, 0, invalid("there is no criterion %d", c)
	}
	losses, err := FluidLoss(ctx, m, at, opts)
	for _, loss := range losses {
		value := loss.Overflow
		if mean := m.MeanRate(); c == heavytail.FractionLost {
			value = Interval{loss.Rate.Value / mean, loss.Rate.Low / mean, loss.Rate.High / mean, loss.Rate.Rough}
		}
		values = append(values, value)
	}
	return values, duration, err
}

// fluidInput is a model that can be simulated.
type fluidInput struct {
	capacity, eventRate float64
	onOff               []heavytail.Class
	chains              []fluidChain
}

func newFluidInput(m heavytail.Model) (fluidInput, error) {
	in, active := fluidInput{capacity: m.Capacity}, 0.0
	if err := m.Validate(); err != nil {
		return in, err
	}
	for i, c := range m.Classes {
		if c.Modulated != nil {
			chain, err := newFluidChain(c)
			if err = cmp.Or(err, checkPositive("the peak rate of "+className(i, c.Name), c.Modulated.PeakRate())); err != nil {
				return in, err
			}
			in.chains, in.eventRate = append(in.chains, chain), in.eventRate+chain.eventRate()
			continue
		}
		_, err := asSampler("the on period of "+className(i, c.Name), c.OnPeriod)
		if err = cmp.Or(err, checkPositive("the peak rate of "+className(i, c.Name), c.PeakRate)); err != nil {
			return in, err
		}
		in.onOff, in.eventRate = append(in.onOff, c), in.eventRate+2*float64(c.Count)/(c.MeanOff+c.OnPeriod.Moment(1))
		active += float64(c.Count) * c.OnProbability()
	}
	if active > MaxActive {
		return in, tooLarge("the mean number of sources that are on", active, MaxActive)
	}
	return in, checkPositive("the number of events in unit time", in.eventRate)
}

type fluidRun struct {
	sources         *fluidSources
	content         float64
	always, atStart tally
}

func (f *fluidRun) advance(ctx context.Context, events int64) {
	s := f.sources
	s.extend(events)
	for n := 1; s.now < s.horizon && (n%checkEvery != 0 || ctx.Err() == nil); n++ {
		rate := s.netRate
		duration, started := s.next()
		f.content = f.always.flow(f.content, rate, duration)
		if started {
			f.atStart.add(f.content, 1)
		}
	}
}

func (f *fluidRun) collect() []ratio { return append(f.always.collect(), f.atStart.collect()...) }

type fluidLossRun struct {
	sources *fluidSources
	buffers
}

func (f *fluidLossRun) advance(ctx context.Context, events int64) {
	s := f.sources
	s.extend(events)
	for n := 1; s.now < s.horizon && (n%checkEvery != 0 || ctx.Err() == nil); n++ {
		rate := s.netRate
		duration, _ := s.next()
		f.flow(rate, duration, false)
	}
}

// fluidSources is the input of a fluid queue. Only sources that are on take
// memory, since those that are off share one exponential clock.
type fluidSources struct {
	r                   *rand.Rand
	classes             []onOffClass
	chains              []fluidChain
	capacity, eventRate float64
	ends                endings
	now, horizon        float64
	netRate             float64 // the input rate less the capacity
	startRate           float64 // at which some source turns on, or some chain jumps
	chainRate           float64 // the chains' part of that
	untilStart          float64 // the integral of startRate up to the next start
}

type onOffClass struct {
	on, off, peakRate, startRate float64
	period                       dist.Sampler
}

func (in fluidInput) start(r *rand.Rand) *fluidSources {
	s := &fluidSources{r: r, capacity: in.capacity, eventRate: in.eventRate, untilStart: r.ExpFloat64()}
	for i, c := range in.onOff {
		on := binomial(c.Count, c.OnProbability(), r)
		for range on {
			s.ends.push(ending{residual(c.OnPeriod, r), i})
		}
		s.classes = append(s.classes, onOffClass{float64(on), float64(c.Count - on), c.PeakRate, 1 / c.MeanOff, c.OnPeriod.(dist.Sampler)})
	}
	for _, c := range in.chains {
		s.chains = append(s.chains, c.started(r))
	}
	s.sum()
	return s
}

// extend sets the horizon the mean duration of that many events ahead.
func (s *fluidSources) extend(events int64) {
	s.ends.rewind(s.now)
	s.now, s.horizon = 0, float64(events)/s.eventRate
}

// turn changes the number of sources of a class that are on.
func (s *fluidSources) turn(class int, change float64) {
	s.classes[class].on += change
	s.classes[class].off -= change
	s.sum()
}

// sum adds the rates afresh, so that no rounding builds up.
func (s *fluidSources) sum() {
	var input, starts, jumps float64
	for i := range s.chains {
		input += s.chains[i].input()
		jumps += s.chains[i].jumpRate()
	}
	for i := range s.classes {
		c := &s.classes[i]
		input += c.on * c.peakRate
		starts += c.off * c.startRate
	}
	s.netRate, s.startRate, s.chainRate = input-s.capacity, starts+jumps, jumps
	if math.Abs(s.netRate) < 1e-14*s.capacity { // as when three sources of 0.1 meet a capacity of 0.3
		s.netRate = 0
	}
}

// next moves to the next event or to the horizon. It returns the time that this
// took, and whether a source turned on.
func (s *fluidSources) next() (duration float64, started bool) {
	end := min(s.ends.earliest(), s.horizon)
	duration = max(end-s.now, 0)
	if used := duration * s.startRate; used <= s.untilStart {
		s.now, s.untilStart = end, s.untilStart-used
		if end < s.horizon {
			s.turn(s.ends.pop().class, -1)
		}
		return duration, false
	}
	duration = s.untilStart / s.startRate
	s.now, s.untilStart = s.now+duration, s.r.ExpFloat64()
	if s.chainRate > 0 && s.r.Float64()*s.startRate <= s.chainRate {
		return duration, s.jump()
	}
	class := s.starter()
	s.ends.push(ending{s.now + s.classes[class].period.Rand(s.r), class})
	s.turn(class, 1)
	return duration, true
}

// jump moves a source of some chain, and reports whether its rate rose.
func (s *fluidSources) jump() bool {
	var chain *fluidChain
	for i, u := 0, s.r.Float64()*s.chainRate; i < len(s.chains) && u >= 0; i++ {
		if rate := s.chains[i].jumpRate(); rate > 0 {
			chain, u = &s.chains[i], u-rate
		}
	}
	rose := chain.jump(s.r)
	s.sum()
	return rose
}

// starter draws the class of the source that turns on.
func (s *fluidSources) starter() (class int) {
	if len(s.classes) == 1 {
		return 0
	}
	u := s.r.Float64() * (s.startRate - s.chainRate)
	for i := 0; i < len(s.classes) && u >= 0; i++ {
		if c := &s.classes[i]; c.off > 0 {
			class, u = i, u-c.off*c.startRate
		}
	}
	return class
}
