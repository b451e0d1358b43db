package sim

import (
	"context"
	"math"
	"math/rand/v2"
)

// A walk is the net work, the work that has arrived less the time, along one path
// of a network under a tilt. It keeps what the path's likelihood depends on.
type walk struct {
	population
	*wallet
	stage  *stage    // the one in force
	tilted []float64 // its rates
	leaper leaper

	now, net float64
	lowest   float64 // of the net work, where no leaps are taken
	skip     int     // the customers still to pass before services count
	tape     *tape   // takes every customer, if it is not nil

	// Since the last call of weigh:
	since          float64
	work, skipped  float64
	before, dwells []float64 // the counts then, and a part of their integrals over time
}

// A wallet holds the events that a replication may still spend.
type wallet struct {
	credit    int64
	overdraft int64  // the most that one path may overspend
	giveUp    func() // ends the context if it does
	unchecked int64
}

// spend reports whether the path may go on.
func (w *wallet) spend(ctx context.Context, events int64) bool {
	w.credit -= events
	if w.unchecked += events; w.unchecked < checkEvery {
		return true
	}
	if -w.credit > w.overdraft {
		w.giveUp()
	}
	if ctx.Err() != nil {
		return false
	}
	w.unchecked = 0
	return true
}

func newWalk(n *network, money *wallet, r *rand.Rand) *walk {
	size := len(n.share)
	return &walk{
		population: newPopulation(n, r), wallet: money, tilted: make([]float64, len(n.moves)),
		before: make([]float64, size), dwells: make([]float64, size), leaper: newLeaper(n),
	}
}

// begin starts a path at time zero, from the counts as they are.
func (w *walk) begin() {
	w.now, w.net, w.lowest, w.since, w.work, w.skipped = 0, 0, 0, 0, 0, 0
	copy(w.before, w.counts)
	clear(w.dwells)
}

// enter puts a stage in force. It must follow begin or weigh.
func (w *walk) enter(s *stage) {
	for i, m := range w.moves {
		w.tilted[i] = s.rate(m, i)
	}
	w.stage, w.leaper.allowed, w.leaper.ready, w.leaper.leaping = s, false, false, false
	w.setRates(w.tilted)
}

// stride is the steps between looks at whether a leap would pay.
const stride = 48

// run goes on until the end, or until the net work exceeds the level. It reports
// false if the path must be abandoned.
func (w *walk) run(ctx context.Context, end, level float64) bool {
	for w.now < end && w.net <= level {
		var cost int64
		if w.leaper.allowed && w.leapPays(end, level) {
			cost = w.leap(end, level)
		} else {
			cost = w.steps(end, level)
		}
		if !w.spend(ctx, cost) {
			return false
		}
	}
	return true
}

// steps makes moves one by one, and returns their cost.
func (w *walk) steps(end, level float64) (cost int64) {
	if w.leaper.leaping {
		w.setRates(w.tilted)
		w.leaper.leaping = false
	}
	for ; cost < stride && w.net <= level; cost++ {
		gap := w.gap()
		last := gap >= end-w.now
		if last { // the rest of an exponential gap can be drawn again
			gap = end - w.now
		}
		if w.net -= gap; w.net < w.lowest {
			w.lowest = w.net
		}
		if last {
			w.now = end
			return cost + 1
		}
		w.now += gap
		m := w.step()
		if m.to != m.from {
			w.dwells[m.from] += w.now - w.since
			w.dwells[m.to] -= w.now - w.since
		}
		if m.batch > 0 {
			cost += w.bring(w.stage.way, m.class, m.batch)
		}
	}
	return cost
}

// bring adds some customers, and returns their cost beyond that of one event.
func (w *walk) bring(from *way, class, customers int) int64 {
	s := &from.services[class]
	for range customers {
		work := math.NaN() // left for the tape to draw
		if w.skip > 0 {
			w.skip, w.skipped = w.skip-1, w.skipped+1
		} else {
			work = s.Rand(w.r)
			w.work, w.net = w.work+work, w.net+work
		}
		if w.tape != nil {
			w.tape.add(w.now, class, work)
		}
	}
	return int64(customers)*(1+s.cost) - 1
}

// weigh adds to the log likelihood of each way, over that of the model, what the
// path has done since the last call. That is linear in the work, in the changes of
// the counts and in their integrals over time.
func (w *walk) weigh(logLikelihoods []float64, stages []*stage) {
	elapsed := w.now - w.since
	changes, dwells := w.before, w.dwells[:len(w.before)]
	for j, count := range w.counts {
		changes[j] = count - changes[j]
		dwells[j] += elapsed * count // by parts
	}
	var sum float64
	var last *stage
	var terms int
	for i, s := range stages {
		if s != last {
			sum, last = s.theta*w.work+s.logGain*w.skipped, s
			logOutlook, surplus := s.logOutlook[:len(changes)], s.surplus[:len(changes)]
			for j, change := range changes {
				sum += change*logOutlook[j] - dwells[j]*surplus[j]
			}
			terms += len(changes) + 4
		}
		logLikelihoods[i] += sum
	}
	w.credit -= int64(2 + (terms+4*len(w.moves))/termsPerEvent)
	w.since, w.work, w.skipped = w.now, 0, 0
	copy(w.before, w.counts)
	clear(w.dwells)
}

// termsPerEvent is the terms of a sum that take as long as an event; estimated.
const termsPerEvent = 32
