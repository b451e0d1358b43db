package sim

import (
	"context"
	"math"

	"github.com/qtail/qtail/internal/num/roots"
)

// A tilt weighs the paths of the sources by exp(θ·work).
type tilt struct {
	theta         float64
	gains         []float64  // E[exp(θS)] of each class
	past, forward []*outlook // by group, in each direction from time zero
}

// maxGain keeps tilted rates, and their products, far inside float64.
const maxGain = 1e30

// newTilt returns nil if θ is too large for the service laws, or the context ends.
func (p *planner) newTilt(ctx context.Context, theta float64) *tilt {
	t := &tilt{theta: theta, gains: make([]float64, len(p.past.classes))}
	for i, c := range p.past.classes {
		if c.rate > 0 {
			t.gains[i] = generating(c.law, theta)
		}
	}
	for _, m := range p.past.moves {
		if !(t.gain(m) < maxGain) {
			return nil
		}
	}
	t.past = t.outlooks(ctx, p.past, p.unit)
	if p.forward != nil {
		t.forward = t.outlooks(ctx, p.forward, p.unit)
	}
	if ctx.Err() != nil {
		return nil
	}
	return t
}

// gain returns the factor by which the tilt raises the rate of a move.
func (t *tilt) gain(m move) float64 { return math.Pow(t.gains[m.class], float64(m.batch)) }

func (t *tilt) outlooks(ctx context.Context, n *network, unit float64) []*outlook {
	outlooks := make([]*outlook, len(n.groups))
	for i, g := range n.groups {
		a := newSquare(g.last - g.first)
		for j := n.first[g.first]; j < n.first[g.last]; j++ {
			m, rate := n.moves[j], n.rates[j]
			if row := a.row(m.from - g.first); m.to == m.from {
				row[m.to-g.first] += rate * (t.gain(m) - 1)
			} else {
				row[m.to-g.first] += rate * t.gain(m)
				row[m.from-g.first] -= rate
			}
		}
		if a.norm() > 0 && ctx.Err() == nil {
			outlooks[i] = newOutlook(a, unit)
		}
	}
	return outlooks
}

// look writes the logs of the outlooks of all stations for a horizon.
func (n *network) look(logs []float64, outlooks []*outlook, horizon float64) {
	for i, g := range n.groups {
		outlooks[i].at(logs[g.first:g.last], horizon)
	}
}

// decayRate returns the η > 0 at which E[exp(θ·(work − time))] neither grows nor
// shrinks in the long run: the sources' Perron roots sum to θ. It returns zero if
// there is none that float64 can find.
func (p *planner) decayRate(ctx context.Context) float64 {
	const faintest = 1e-12 // a tilt over a service time; a margin above rounding
	growth := func(theta float64) roots.Point {
		t := p.newTilt(ctx, theta)
		if t == nil {
			return roots.Point{X: theta, Y: math.Inf(1)}
		}
		sum := 0.0
		for i, g := range p.past.groups {
			if t.past[i] != nil {
				sum += float64(g.count) * t.past[i].root
			}
		}
		return roots.Point{X: theta, Y: sum/theta - 1}
	}
	// Coming from above avoids the tiny θ at which growth is only rounding error.
	high := growth(1 / p.meanService)
	for high.Y < 0 {
		high = growth(4 * high.X)
	}
	low := growth(high.X / 4)
	for ; !(low.Y < 0); high, low = low, growth(low.X/4) {
		if low.X*p.meanService < faintest || ctx.Err() != nil {
			return 0
		}
	}
	// A tilt that leaves this share of the spare capacity still drives the work up.
	enough := 1e-3 * (1 - p.past.work())
	bracket := roots.New(low, high)
	for theta, ok := bracket.Next(faintest); ok && -low.Y > enough && ctx.Err() == nil; theta, ok = bracket.Next(faintest) {
		bracket.Add(growth(theta))
		low, _ = bracket.Ends()
	}
	if -low.Y > enough {
		return 0
	}
	return low.X
}
