package levels

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/gth"
	"github.com/qtail/qtail/internal/linalg"
	"github.com/qtail/qtail/internal/roundoff"
)

const (
	lossStage = "eliminating levels"
	firstCap  = 32 // the cap on the arrivals in a service that is tried first
)

// Loss returns the fraction of customers lost when the system holds at most
// capacity of them, which is from 1 to MaxCapacity. Of a batch, as many enter as
// there is room for.
func (q *Queue) Loss(ctx context.Context, capacity int) (qtail.Estimate, error) {
	// Capping the arrivals in a service at K changes the loss by about the
	// overflow's weight times z^−capacity, at each of the visits to each level.
	// The first guess at the loss is a small multiple of that power.
	visits := float64(capacity) * float64(capacity)
	reach := math.Exp(-float64(capacity-1) * q.tilt.logZ)
	allowed := 1e-7 * q.truncation() / visits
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
	limit := 1
	for limit < MaxCapacity && q.law.Survival(2*float64(limit)/q.rate()) > max(100*allowed, smallest) {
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
	levels, width := float64(capacity), float64(min(capacity, max(a.cap, a.maxBatch))+2)
	// The elimination settles at least as fast as the levels' probabilities fall.
	if a.tilt.logZ > 0 {
		levels = min(levels, 60/a.tilt.logZ+2*width+1000)
	}
	m := float64(a.m)
	return afford(fmt.Sprintf("the loss at capacity %d", capacity), levels*width*2*(m+8)*m*m, 5*width*m*m)
}

// reduction eliminates the levels of a finite chain from the bottom up. Level 0
// is the start of an idle period, and level n the start of a service with n
// customers present. A step goes down by at most one level, so all that changes
// when the lowest level goes is the row of the next.
type reduction struct {
	capped
	capacity, top int
	arrivals      strip // A(0), ..., A(K−1) and the overflow
	beyond        strip // block d: the overflow at d
	lostBeyond    [][]float64

	level     int
	row, next strip // the lowest level's transitions to itself and those above
	returns   strip // the visits to the level below for each step from this one
	visits    visits

	// What a step from the lowest level brings, with its excursion below.
	served, lost, depth reward
}

func newReduction(a capped, capacity int) *reduction {
	m := a.m
	r := &reduction{capped: a, capacity: capacity, top: capacity - 1, visits: newVisits(m), returns: newStrip(m, 1)}
	if a.maxBatch >= capacity {
		r.top = capacity
	}
	r.arrivals, r.beyond, r.lostBeyond = newStrip(m, a.cap+1), newStrip(m, a.cap+1), make([][]float64, a.cap+1)
	r.arrivals.set(a.below)
	r.arrivals.block(a.cap).set(a.overflow.plain())
	for t := a.descend(a.counts); t.d >= 0; t.lower() {
		r.beyond.block(t.d).set(t.plain())
		r.lostBeyond[t.d] = t.excess().rowSums()
	}
	width := min(max(a.cap, a.maxBatch+1), r.top+1)
	r.row, r.next = newStrip(m, width), newStrip(m, width)
	r.served, r.lost, r.depth = newReward(m), newReward(m), newReward(m)
	r.startIdle()
	return r
}

// startIdle sets the row of level 0, which ends with the first batch.
func (r *reduction) startIdle() {
	batches, silent := r.next, newStrip(r.m, 1)
	lost := make([]float64, r.m)
	for _, move := range r.moves {
		block := strip{r.m, 1, r.m, move.p.Dense().RawMatrix().Data}
		if move.batch == 0 {
			silent = block
			continue
		}
		batches.block(min(move.batch, r.capacity)).add(1, block)
		floats.AddScaled(lost, float64(max(move.batch-r.capacity, 0)), block.rowSums())
	}
	idle := r.visits.of(silent, batches)
	r.row.addProduct(idle, batches)
	r.lost.values = lost
	r.lost.advance(idle, nil)
}

func (r *reduction) run(ctx context.Context) (qtail.Estimate, error) {
	// The rows settle to a limit, which holds until the top comes within reach.
	const settled = 0x1p-48
	previous, calm, skipped := newStrip(r.m, 1), 0, 0.0
	for r.level < r.top {
		if err := r.check(ctx); err != nil {
			return qtail.Estimate{}, err
		}
		previous.set(r.returns)
		r.eliminate()
		if calm++; !(r.returns.change(previous) <= settled) {
			calm = 0
		}
		if last := r.capacity - r.cap - 1; calm > r.row.blocks && r.level < last {
			skipped = settled
			if err := r.coast(ctx, last); err != nil {
				return qtail.Estimate{}, err
			}
		}
		if r.hopeless() {
			return qtail.Estimate{Error: smallest}, nil
		}
	}
	top := r.row.block(0).clone()
	phases := gth.Stationary(r.m, top.data)
	odds := r.lost.over(r.served, phases)
	if math.IsNaN(odds) {
		return qtail.Estimate{Error: 1}, fmt.Errorf("%w: the probabilities of arrivals in a service underflow", qtail.ErrAccuracy)
	}
	loss := odds / (1 + odds)
	levels := 2*r.depth.over(r.served, phases) + 4 + math.Log(1+1/(loss+smallest))
	perLevel := 2*r.accuracy + skipped + roundoff.Unit*math.Sqrt(float64(r.m))
	return qtail.Estimate{Value: loss, Error: loss*levels*perLevel + 1e10*smallest}, nil
}

func (r *reduction) check(ctx context.Context) error {
	if r.level%64 == 0 {
		r.progress(lossStage, r.level, r.top)
	}
	return ctx.Err()
}

// eliminate removes the lowest level.
func (r *reduction) eliminate() {
	r.level++
	room := r.capacity - r.level
	r.next.blocks = min(r.row.blocks, r.top-r.level+1)
	r.next.set(r.arrivals.slice(1, min(r.cap, room)+1))
	down, lost := r.arrivals.block(0), []float64(nil)
	if room <= r.cap {
		lost = r.lostBeyond[room]
		if room == 0 {
			down = r.beyond.block(0)
		} else {
			r.next.block(room - 1).set(r.beyond.block(room))
		}
	}
	up := r.row.slice(1, r.row.blocks)
	clear(r.returns.data)
	r.returns.addProduct(down, r.visits.of(r.row.block(0), up))
	r.next.addProduct(r.returns, up)
	r.row, r.next = r.next, r.row
	r.collect(lost)
}

// collect moves the rewards up one level, at which a service loses the given
// numbers of customers.
func (r *reduction) collect(lost []float64) {
	r.depth.add(r.served)
	r.depth.advance(r.returns, nil)
	r.served.advance(r.returns, r.served.ones)
	r.lost.advance(r.returns, lost)
}

// coast moves up to the given level with the rows as they are.
func (r *reduction) coast(ctx context.Context, last int) error {
	for r.level < last && !r.hopeless() {
		served, depth := slices.Clone(r.served.values), slices.Clone(r.depth.values)
		for end := min(last, r.level+256); r.level < end; r.level++ {
			r.collect(nil)
		}
		if slices.Equal(served, r.served.values) && slices.Equal(depth, r.depth.values) && r.lost.over(r.served, r.served.ones) < negligible {
			r.level = last // an overloaded queue has forgotten the bottom
		}
		r.progress(lossStage, r.level, r.top)
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// hopeless reports whether the levels that lose anything are too rare for float64.
func (r *reduction) hopeless() bool {
	return r.served.exponent > 900 && slices.Max(r.lost.values) == 0 &&
		math.Log2(slices.Min(r.served.values))+float64(r.served.exponent) > 1100
}

// reward is a mean number of something by phase: values·2^exponent.
type reward struct {
	values, scratch, ones []float64
	exponent              int
}

func newReward(m int) reward {
	return reward{values: make([]float64, m), scratch: make([]float64, m), ones: ones(m)}
}

// advance replaces the reward by a times it, plus own unless that is nil.
func (w *reward) advance(a strip, own []float64) {
	for i := range w.scratch {
		w.scratch[i] = linalg.Dot(a.row(i), w.values)
	}
	w.values, w.scratch = w.scratch, w.values
	if own != nil {
		linalg.Axpy(math.Ldexp(1, -w.exponent), own, w.values)
	}
	if largest := floats.Max(w.values); largest > 0x1p20 {
		_, shift := math.Frexp(largest)
		floats.Scale(math.Ldexp(1, -shift), w.values)
		w.exponent += shift
	}
}

func (w *reward) add(v reward) {
	linalg.Axpy(math.Ldexp(1, v.exponent-w.exponent), v.values, w.values)
}

// over returns the ratio of the means of w and v under the given phases.
func (w *reward) over(v reward, phases []float64) float64 {
	return math.Ldexp(floats.Dot(phases, w.values)/floats.Dot(phases, v.values), w.exponent-v.exponent)
}
