package sim

import "math"

// An observer is one way of standing at time zero: as a customer whose source is
// left at a station when time is reversed, and who already has some service times
// to sit through. One with the class −1 stands at a random time.
type observer struct {
	class, station, services int
	probability              float64
}

// newObservers lists them for a reversed network.
func newObservers(n *network, q Query) []observer {
	if q.Measure == Workload {
		return []observer{{class: -1, probability: 1}}
	}
	own := 0
	if q.Measure == Sojourn {
		own = 1
	}
	// frequencies[station][k] is that of customers with k ahead of them in the batch.
	frequencies := make([][]float64, len(n.share))
	total := 0.0
	for i, m := range n.moves {
		if !q.counts(m.class) {
			continue
		}
		for ahead := range m.batch {
			if ahead == len(frequencies[m.to]) {
				frequencies[m.to] = append(frequencies[m.to], 0)
			}
			frequencies[m.to][ahead] += n.frequency(i)
			total += n.frequency(i)
		}
	}
	var observers []observer
	for i, c := range n.groups {
		for station := c.first; station < c.last; station++ {
			for ahead, frequency := range frequencies[station] {
				observers = append(observers, observer{i, station, ahead + own, frequency / total})
			}
		}
	}
	return observers
}

// weigh returns the probability of each observer, times its weight under a tilt
// with the given outlook.
func (t tilt) weigh(observers []observer, outlook []float64) []float64 {
	weights := make([]float64, len(observers))
	for i, o := range observers {
		weights[i] = o.probability
		if o.class >= 0 {
			weights[i] *= outlook[o.station] * math.Pow(t.gains[o.class], float64(o.services))
		}
	}
	return weights
}
