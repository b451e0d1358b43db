package sim

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// An observer is one way of standing at time zero: as a customer that a move of
// the reversed network brings. Looking back, its source is at the move's end, and
// looking forward at its start. A problem about a random time has no observers.
type observer struct {
	move
	probability float64 // of each place in the batch
}

func newObservers(n *network, counts func(class int) bool) (observers []observer) {
	total := 0.0
	for i, m := range n.moves {
		if m.batch > 0 && counts(m.class) {
			observers = append(observers, observer{m, n.frequency(i)})
			total += n.frequency(i) * float64(m.batch)
		}
	}
	for i := range observers {
		observers[i].probability /= total
	}
	return observers
}

// An origin is the law at time zero under a tilt: the steady state, weighed by
// the outlooks of all sources and by the gains of the services that the observer
// must sit through.
type origin struct {
	past, forward       []float64 // the logs of the outlooks
	stations, observers []float64 // their weights
	logNormal           float64   // the log of the mean of all that weighing
	logMeans            []float64 // the same for one source of each group
}

func (p *planner) newOrigin() *origin {
	stations := func() []float64 { return make([]float64, len(p.past.share)) }
	return &origin{
		past: stations(), forward: stations(), stations: stations(),
		observers: make([]float64, len(p.observers)), logMeans: make([]float64, len(p.past.groups)),
	}
}

// weigh finds the weights from the outlooks.
func (p *planner) weigh(o *origin, t *tilt) {
	o.logNormal = 0
	floats.AddTo(o.stations, o.past, o.forward)
	for i, g := range p.past.groups {
		weights := o.stations[g.first:g.last]
		largest := slices.Max(weights)
		for j, log := range weights {
			weights[j] = p.past.share[g.first+j] * math.Exp(log-largest)
		}
		o.logMeans[i] = largest + math.Log(floats.Sum(weights))
		o.logNormal += float64(g.count) * o.logMeans[i]
	}
	for i, who := range p.observers {
		gain := t.gains[who.class]
		o.observers[i] = who.probability * geometricSum(gain, who.batch) * math.Exp(o.past[who.to]+o.forward[who.from]-o.logMeans[who.group])
		if p.ownService {
			o.observers[i] *= gain
		}
	}
	if p.observers != nil {
		o.logNormal += math.Log(floats.Sum(o.observers))
	}
}

// geometricSum returns 1 + ratio + ... with n terms.
func geometricSum(ratio float64, n int) (sum float64) {
	for range n {
		sum = sum*ratio + 1
	}
	return sum
}

// placeInBatch draws how many of a batch are ahead, with odds of gain^ahead.
func placeInBatch(batch int, gain float64, r *rand.Rand) (ahead int) {
	if batch == 1 {
		return 0
	}
	u := r.Float64() * geometricSum(gain, batch)
	for weight := 1.0; u >= weight && ahead < batch-1; ahead++ {
		u, weight = u-weight, weight*gain
	}
	return ahead
}
