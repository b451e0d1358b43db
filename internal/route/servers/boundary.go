package servers

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/num/linalg"
)

// floor stands for the levels up to one, as seen from the level above. Building
// one from the last is linear level reduction (Gaver, Jacobs and Latouche,
// 1984). For Poisson arrivals and exponential service it is the recursion for
// Erlang's loss formula.
type floor struct {
	level  int
	visits matrix    // the mean time in each state of the level before the next is reached
	time   []float64 // the mean time until then, over 2^scale
	scale  int
}

// ground lies beneath level zero.
var ground = floor{level: -1}

// rescaleAbove keeps the times of a floor, which grow like a factorial, so far
// from overflow that one more level cannot reach it.
const rescaleAbove = 0x1p256

// rise returns the state in which the level above the floor is reached.
func (p *pool) rise(ctx context.Context, f floor) matrix {
	if f.level < 0 {
		return newMatrix(0, p.states(0))
	}
	return f.visits.timesSparse(ctx, p.up(f.level))
}

// censor returns the rates within the level above the floor when the time
// beneath it is cut out, and for each state the time that passes, the cut
// included, for each unit spent there. That time is over 2^f.scale.
func (p *pool) censor(ctx context.Context, f floor) (rates matrix, time []float64) {
	level := f.level + 1
	down := p.down(level, p.phases)
	rates, time = down.times(ctx, p.rise(ctx, f)), down.apply(f.time)
	p.addLocal(rates, level)
	linalg.Axpy(math.Ldexp(1, -f.scale), p.clock(level), time)
	return rates, time
}

// raise returns the floor one level up.
func (p *pool) raise(ctx context.Context, f floor) floor {
	visits, time := p.censor(ctx, f)
	visits.invert(ctx, p.up(f.level+1).rowSums())
	next := floor{f.level + 1, visits, visits.apply(time), f.scale}
	if floats.Max(next.time) > rescaleAbove {
		next.scale += rescale(next.time)
	}
	return next
}

// rescale divides x by the power of two that brings its largest entry near one,
// and returns the exponent.
func rescale(x []float64) int {
	_, exponent := math.Frexp(floats.Max(x))
	for i := range x {
		x[i] = math.Ldexp(x[i], -exponent)
	}
	return exponent
}

// climb raises a floor to a level, and calls visit on each floor on the way, the
// first included and the last not.
func (p *pool) climb(ctx context.Context, f floor, level int, visit func(floor)) (floor, error) {
	for f.level < level && ctx.Err() == nil {
		visit(f)
		f = p.raise(ctx, f)
	}
	return f, ctx.Err()
}
