package servers

import (
	"context"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/linalg"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/system"
)

// Loss returns the fraction of customers that are lost when the system holds at
// most capacity of them, those in service included, at any load.
//
// The levels are cut in two. Beneath the cut they are a floor, and above it a
// ceiling; the chain of the states in which the cut is crossed gives the losses
// and the time between two crossings. The levels at which customers wait go to
// the side that the queue drifts away from, where its stays are short.
func Loss(ctx context.Context, p route.Problem, capacity int) (qtail.Estimate, error) {
	if _, err := LossSeconds(p, capacity); err != nil {
		return qtail.Estimate{}, err
	}
	p.Servers = min(p.Servers, capacity)
	if insensitive(p, capacity) {
		return erlangLoss(ctx, system.Load(p.Classes), capacity)
	}
	pool, err := buildPool(p.Classes, p.Servers)
	if err != nil {
		return qtail.Estimate{}, err
	}
	last := min(p.Servers, capacity-1)
	f, err := pool.climb(ctx, ground, last, func(f floor) { p.Progress("levels", f.level+2, last+1) })
	if err != nil {
		return qtail.Estimate{}, err
	}
	beneath, above := reflection(pool.rise(ctx, f), f.time, make([]float64, len(f.time))), pool.ceiling(ctx, capacity)
	shrink, stays := math.Ldexp(1, -f.scale), above.time
	switch between := capacity - 1 - last; {
	case between == 0:
	case load(p) <= 1:
		above = pool.oneLevel(ctx).stack(ctx, between, above)
		stays = above.time
	default:
		level := pool.oneLevel(ctx)
		scaled(level.up.time, shrink) // which is level.down.time too
		beneath = level.flipped().stack(ctx, between, beneath)
		stays = beneath.time
	}

	from, err := stationary(ctx, beneath.back.times(ctx, above.back))
	if err != nil {
		return qtail.Estimate{}, err
	}
	to := beneath.back.applyLeft(from)
	time := linalg.Dot(from, beneath.time) + shrink*linalg.Dot(to, above.time)
	loss := math.Ldexp(linalg.Dot(to, above.lost)/(time*pool.rate(everyone)), -f.scale)

	// No rate can move the loss by more than its change times the levels crossed.
	a := pool.accuracy(p.Servers, sensitivity(load(p), pool.events(stays)))
	a.steep = min(a.steep, rateError(len(from))*float64(capacity))
	return withinOne(a.probability(loss)), nil
}

// ceiling returns the passage into the level at which the system is full.
func (p *pool) ceiling(ctx context.Context, capacity int) passage {
	down := p.down(capacity, p.phases)
	visits := p.up(capacity).dense() // an arrival changes only the phase
	p.addLocal(visits, capacity)
	visits.invert(ctx, down.rowSums())
	return reflection(visits.timesSparse(ctx, down), visits.apply(p.clock(capacity)), visits.apply(p.arriving(capacity, everyone)))
}

// insensitive reports whether the loss depends on the service times only through
// their means, as it does with Poisson arrivals and no room to wait
// (Sevastyanov, 1957).
func insensitive(p route.Problem, capacity int) bool {
	for _, c := range p.Classes {
		if c.Source.Phases() > 1 || c.Source.MaxBatch() > 1 {
			return false
		}
	}
	return capacity <= p.Servers
}

// erlangLoss is Erlang's loss formula, by its recursion B ← a·B/(k + a·B).
func erlangLoss(ctx context.Context, offered float64, servers int) (qtail.Estimate, error) {
	loss := 1.0
	for k := 1; k <= servers && loss > 0; k++ {
		loss = offered * loss / (float64(k) + offered*loss)
	}
	return accuracy{fixed: rateError(1) * float64(servers)}.probability(loss), ctx.Err()
}
