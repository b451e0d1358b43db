package sim

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// rareRun samples paths of the net work, backwards in time from an observer. By
// Loynes' formula the measure exceeds a level just when that path ever does.
//
// A path follows one way of the plan until it does, and is weighed by its
// likelihood under the model over that under the whole mixture.
type rareRun struct {
	*plan
	sources population
	tilted  []float64 // the rates of the moves in this stage
	// The log likelihood of each way, over that of the model, is linear in what a
	// stage adds to the work, to the counts and to their integrals over time.
	logLikelihoods []float64
	change, dwell  []float64
	net            float64 // the work less the time
	credit         int64   // events left to spend
	overdraft      int64   // the most that one path may overspend
	giveUp         func()  // ends the context if it does
	weights        ratio
}

func newRareRun(p *plan, r *rand.Rand, overdraft int64, giveUp func()) *rareRun {
	return &rareRun{
		overdraft: overdraft, giveUp: giveUp,
		plan: p, sources: newPopulation(p.network, r), tilted: make([]float64, len(p.moves)),
		logLikelihoods: make([]float64, len(p.ways)), change: make([]float64, len(p.share)), dwell: make([]float64, len(p.share)),
	}
}

// advance finishes the last path even if that overspends, since cutting it short
// would favour the short ones.
func (r *rareRun) advance(ctx context.Context, events int64) {
	for r.credit += events; r.credit > 0 && ctx.Err() == nil; {
		r.weights.total += r.sample(ctx)
		r.weights.weight++
	}
}

// sample returns the weight of one path. A path that has outlived the times that
// matter may be dropped at random, and those that are not count for more.
func (r *rareRun) sample(ctx context.Context) float64 {
	way, luck := choose(r.chances, r.sources.r), r.sources.r.Float64()
	r.start(&r.ways[way])
	survival := 1.0
	for stage := 0; r.net <= r.level; stage++ {
		var length float64
		if length, survival = r.span(stage); luck >= survival || ctx.Err() != nil {
			return 0
		}
		r.runStage(ctx, way, stage, length)
	}
	largest, sum := floats.Max(r.logLikelihoods), 0.0
	for i, logLikelihood := range r.logLikelihoods {
		sum += r.chances[i] * math.Exp(logLikelihood-largest)
	}
	return math.Exp(-largest) / (sum * survival)
}

// goesOn reports whether a stage that has taken this many events may take more.
func (r *rareRun) goesOn(ctx context.Context, events int64) bool {
	if events-r.credit > r.overdraft {
		r.giveUp()
	}
	return ctx.Err() == nil
}

func (r *rareRun) collect() []ratio {
	ratios := []ratio{{}, r.weights} // there is no queue to fill
	r.weights = ratio{}
	return ratios
}

// bookkeeping is about the cost, in events, of weighing one stage under all ways.
const bookkeeping = 16

func (r *rareRun) start(w *way) {
	o := r.observers[choose(w.observerWeights, r.sources.r)]
	for i, c := range r.groups {
		if i == o.class {
			r.sources.scatter(c, c.count-1, w.stationWeights)
			r.sources.counts[o.station]++
		} else {
			r.sources.scatter(c, c.count, w.stationWeights)
		}
	}
	r.net = 0
	for range o.services {
		r.net += w.services[o.class].Rand(r.sources.r)
	}
	for i := range r.ways {
		other := &r.ways[i]
		r.logLikelihoods[i] = other.theta*r.net + floats.Dot(r.sources.counts, other.stages[0].logOutlook) - other.logNormal
	}
	r.credit -= 2 * bookkeeping
}

// runStage follows a way to the end of a stage, or until the level is passed.
func (r *rareRun) runStage(ctx context.Context, way, index int, length float64) {
	w, s := r.during(way, index)
	for i := range r.tilted {
		r.tilted[i] = w.rate(i, s.outlook)
	}
	r.sources.setRates(r.tilted)
	clear(r.change)
	clear(r.dwell)

	var now, work float64
	events := int64(1)
	for room := r.level - r.net; work-now <= room && (events%checkEvery != 0 || r.goesOn(ctx, events)); events++ {
		if now += r.sources.gap(); now >= length {
			now = length
			break
		}
		m := r.sources.step()
		if m.to != m.from {
			r.change[m.from], r.dwell[m.from] = r.change[m.from]-1, r.dwell[m.from]+now
			r.change[m.to], r.dwell[m.to] = r.change[m.to]+1, r.dwell[m.to]-now
		}
		for range m.batch {
			work += w.services[m.class].Rand(r.sources.r)
		}
	}
	r.net += work - now
	r.credit -= events + bookkeeping
	floats.AddScaled(r.dwell, now, r.sources.counts) // the integrals of the counts, by parts

	for i := range r.ways {
		w, s := r.during(i, index)
		sum := w.theta * work
		for j, change := range r.change {
			sum += change*s.logOutlook[j] - r.dwell[j]*s.surplus[j]
		}
		r.logLikelihoods[i] += sum
	}
}

// choose draws an index with odds in proportion to the weights.
func choose(weights []float64, r *rand.Rand) int {
	u := r.Float64() * floats.Sum(weights)
	for i, weight := range weights {
		if u -= weight; u < 0 {
			return i
		}
	}
	return floats.MaxIdx(weights)
}
