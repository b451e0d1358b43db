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
	steps          int
	weights        ratio
}

func newRareRun(p *plan, r *rand.Rand) *rareRun {
	return &rareRun{
		plan: p, sources: newPopulation(p.network, r), tilted: make([]float64, len(p.moves)),
		logLikelihoods: make([]float64, len(p.ways)), change: make([]float64, len(p.share)), dwell: make([]float64, len(p.share)),
	}
}

// advance finishes the last path even if that overspends, since cutting it short
// would favour the short ones.
func (r *rareRun) advance(ctx context.Context, events int64) {
	for r.credit += events; r.credit > 0 && ctx.Err() == nil; {
		way := choose(r.chances, r.sources.r)
		r.start(&r.ways[way])
		for stage := 0; r.net <= r.level && ctx.Err() == nil; stage++ {
			r.runStage(ctx, way, stage)
		}
		largest, sum := floats.Max(r.logLikelihoods), 0.0
		for i, logLikelihood := range r.logLikelihoods {
			sum += r.chances[i] * math.Exp(logLikelihood-largest)
		}
		r.weights.total += math.Exp(-largest) / sum
		r.weights.weight++
	}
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
	for i, c := range r.classes {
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
func (r *rareRun) runStage(ctx context.Context, way, index int) {
	length := math.Inf(1)
	if index < len(r.times) {
		if length = r.times[index]; index > 0 {
			length -= r.times[index-1]
		}
	}
	w, s := r.during(way, index)
	for i := range r.tilted {
		r.tilted[i] = w.rate(i, s.outlook)
	}
	r.sources.setRates(r.tilted)
	clear(r.change)
	clear(r.dwell)

	var now, work float64
	events := int64(1)
	for room := r.level - r.net; work-now <= room && (events%checkEvery != 0 || ctx.Err() == nil); events++ {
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
