package levels

import (
	"context"
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

// firstCap is the cap on the arrivals in a service that is tried first. It is a
// guess, which doubles until the overflow is negligible.
const firstCap = 48

// Loss returns the fraction of customers lost when the system holds at most
// capacity of them, which is from 1 to MaxCapacity. Of a batch, as many enter as
// there is room for.
func (q *Queue) Loss(ctx context.Context, capacity int) (qtail.Estimate, error) {
	if q.law == nil {
		return qtail.Estimate{}, fmt.Errorf("%w: the loss needs one service law for all classes, "+
			"since otherwise the order of the classes in the buffer matters", qtail.ErrUnsupported)
	}
	if q.tilt.underflows(capacity - q.maxBatch) {
		return qtail.Estimate{Error: smallest}, nil
	}
	// Capping the arrivals in a service at K changes the loss by about the
	// overflow's weight times z^−capacity, at each of the visits to each level.
	visits := float64(capacity) * float64(capacity)
	reach := math.Exp(-float64(capacity-1) * q.tilt.logZ)
	allowed := max(smallest, q.tilt.roughConstant()*q.truncation()/visits)
	for {
		a, err := q.cappedService(ctx, capacity, allowed)
		if err != nil {
			return qtail.Estimate{}, err
		}
		loss, err := newReduction(a, capacity).run(ctx)
		truncated := a.weight * visits * max(reach, loss.Value)
		if err != nil || !(truncated > max(q.truncation()*loss.Value, smallest)) {
			loss.Error += truncated
			return loss, err
		}
		allowed = a.weight * max(q.truncation()*loss.Value, smallest) / truncated / 10
	}
}

// capped is the counts of a service with the overflow taken as exactly the cap.
type capped struct {
	counter
	counts
	accuracy float64
	weight   float64 // of the overflow; zero if the cap is the capacity, and so exact
}

// cappedService returns the counts under the least cap whose overflow has at
// most the allowed weight.
func (q *Queue) cappedService(ctx context.Context, capacity int, allowed float64) (capped, error) {
	limit := max(firstCap, q.leastCap(allowed))
	for ; ; limit *= 2 {
		if 3*limit > 2*capacity {
			limit = capacity
		}
		a := capped{counter: counter{Queue: q, cap: limit}}
		err := a.afford(capacity)
		if err == nil {
			a.counts, a.accuracy, err = a.service(ctx)
		}
		if err != nil {
			return a, err
		}
		if weight := q.tilt.weight(a.overflow, limit); weight <= allowed && (q.tilt.covered(a.counts) || weight == 0) {
			a.shrink(weight, allowed)
			return a, nil
		} else if limit == capacity {
			return a, nil
		}
	}
}

// leastCap returns a cap below which the overflow is surely heavier than
// allowed, because a long service brings about its mean number of arrivals.
func (q *Queue) leastCap(allowed float64) int {
	const margin = 100 // a choice; a cap that is too low is doubled later
	limit := 1
	for limit < MaxCapacity && q.law.Survival(2*float64(limit)/q.rate()) > max(margin*allowed, smallest) {
		limit *= 2
	}
	return limit
}

// shrink lowers the cap while the overflow's weight stays within allowed.
func (a *capped) shrink(weight, allowed float64) {
	for t := a.descend(a.counts); weight <= allowed && t.d >= 2; weight = a.tilt.weight(t.overflow, t.d) {
		a.cap, a.weight, a.below = t.d, weight, a.below.slice(0, t.d)
		a.overflow.set(t.strip)
		t.lower()
	}
}

func (a capped) afford(capacity int) error {
	const spare = 1000 // levels before the fall is geometric; a guess, which affects only the estimate
	levels, width := float64(capacity), float64(min(capacity, max(a.cap, a.maxBatch))+2)
	// The elimination ends when the levels' probabilities underflow.
	if a.tilt.logZ > 0 {
		levels = min(levels, underflowDepth/a.tilt.logZ+2*width+spare)
	}
	m := float64(a.m)
	return afford(fmt.Sprintf("the loss at capacity %d", capacity), levels*width*2*(m+8)*m*m, 5*width*m*m)
}
