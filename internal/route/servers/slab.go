package servers

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/linalg"
	"github.com/qtail/qtail/internal/num/roundoff"
)

// passage says what becomes of a path that enters a range of levels at one end,
// by the state in which it enters.
type passage struct {
	through, back matrix    // the state in which it leaves at the other end, or at the same
	time, lost    []float64 // the mean time until it leaves, and the mean number lost by then
}

// reflection returns the passage of a range that has only one end.
func reflection(back matrix, time, lost []float64) passage {
	return passage{newMatrix(back.rows, 0), back, time, lost}
}

// slab is a range of levels in which no customer is lost, entered from below
// (up) or from above (down).
type slab struct{ up, down passage }

// flipped returns the slab upside down.
func (s slab) flipped() slab { return slab{s.down, s.up} }

// under returns the passage upwards through the slab and then the range above
// it. The path may cross between the two any number of times:
//
//	crossings = up.through·(I − above.back·down.back)⁻¹.
//
// This is the adding method of radiative transfer (Redheffer, 1962). On two
// equal slabs it is a step of a doubling algorithm, here without subtraction as
// in Nguyen and Poloni (2015).
func (s slab) under(ctx context.Context, above passage) passage {
	returns := above.back.times(ctx, s.down.through)
	visits := above.back.times(ctx, s.down.back)
	visits.invert(ctx, plus(above.through.rowSums(), returns.rowSums()))
	crossings := s.up.through.times(ctx, visits)
	back := s.up.back.clone()
	back.multiply(ctx, crossings, returns, 1)
	return passage{
		through: crossings.times(ctx, above.through),
		back:    back,
		time:    plus(crossings.apply(plus(above.back.apply(s.down.time), above.time)), s.up.time),
		lost:    crossings.apply(above.lost),
	}
}

// doubled returns the slab of twice the height.
func (s slab) doubled(ctx context.Context) slab {
	return slab{s.under(ctx, s.up), s.flipped().under(ctx, s.down)}
}

// stack returns the passage upwards through count slabs and the range above them.
func (s slab) stack(ctx context.Context, count int, above passage) passage {
	for ; count > 0 && ctx.Err() == nil; count /= 2 {
		if count%2 == 1 {
			above = s.under(ctx, above)
		}
		if count > 1 {
			s = s.doubled(ctx)
		}
	}
	return above
}

// maxDoublings is more than any model needs whose results float64 can resolve:
// 2^100 levels.
const maxDoublings = 100

// unbounded returns the passage into an endless stack of slabs, from which the
// path is sure to come back. It calls step after each doubling.
func (s slab) unbounded(ctx context.Context, step func()) (passage, error) {
	for range maxDoublings {
		up := s.under(ctx, s.up)
		if err := ctx.Err(); err != nil {
			return passage{}, err
		}
		const settled = 4 * roundoff.Unit
		if floats.Max(up.through.rowSums()) <= settled && up.back.change(s.up.back) <= settled &&
			asRow(up.time).change(asRow(s.up.time)) <= settled {
			return up, nil
		}
		s = slab{up, s.flipped().under(ctx, s.down)}
		step()
	}
	return passage{}, fmt.Errorf("%w: the time for which all servers stay busy is too long to resolve", qtail.ErrAccuracy)
}

func asRow(x []float64) matrix { return matrix{1, len(x), len(x), x} }

// oneLevel returns the slab of one level at which customers wait.
func (p *pool) oneLevel(ctx context.Context) slab {
	level := p.servers + 1
	up, down := p.up(level), p.down(level, p.phases)
	visits := newMatrix(up.rows, up.rows)
	p.addLocal(visits, level)
	visits.invert(ctx, plus(up.rowSums(), down.rowSums()))
	return levelSlab(visits.timesSparse(ctx, up), visits.timesSparse(ctx, down), visits.apply(p.clock(level)))
}

// levelSlab returns the slab of one level, which is left in the same way from
// whichever side it was entered.
func levelSlab(rise, fall matrix, time []float64) slab {
	lost := make([]float64, len(time))
	return slab{passage{rise, fall, time, lost}, passage{fall, rise, time, lost}}
}

// waitSlab returns a slab of the virtual waiting time, seen as a fluid.
//
// While the fluid falls, time passes and the sources run; the occupancy is that
// of the other servers at the moment when one will next be free. An arrival
// takes that server, and the fluid then rises while the sources stand still and
// the servers run, until one is free again. With the fluid's generator T, split
// by rising and falling states, a step of height 1/θ is
//
//	(θ − T₋₋)·f₋(top) = θ·f₋(bottom) + T₋₊·f₊(top),
//	θ·f₊(bottom) = (θ + T₊₊)·f₊(top) + T₊₋·f₋(top).
//
// These are Euler steps, but they share their invariant subspaces with the
// differential equations, so an endless stack of them is exact. The time
// counted is that of rising, which is as long as that of falling.
func (p *pool) waitSlab(ctx context.Context) slab {
	c := p.servers
	start, finish, serving := p.up(c-1), p.down(c, p.all), p.serving(c, p.all)
	leave := plus(finish.rowSums(), serving.rowSums())
	theta := floats.Max(leave)

	visits, exits, clock := newMatrix(start.rows, start.rows), start.rowSums(), p.clock(c-1)
	p.addSilent(visits)
	linalg.Axpy(theta, clock, exits)
	visits.invert(ctx, exits)
	down := passage{visits, visits.timesSparse(ctx, start), make([]float64, start.rows), make([]float64, start.rows)}
	floats.Scale(theta, clock)
	for i := range visits.rows {
		floats.Mul(down.through.row(i), clock)
	}

	up := passage{finish.times(ctx, down.back), finish.times(ctx, down.through),
		scaled(ones(finish.rows), 1/theta), make([]float64, finish.rows)}
	serving.addTo(up.through)
	for i, rate := range leave {
		up.through.row(i)[i] += theta - rate
	}
	up.through.scale(1 / theta)
	up.back.scale(1 / theta)
	return slab{up, down}
}
