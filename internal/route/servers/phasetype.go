package servers

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/num/linalg"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/system"
)

// phaseQueue is the steady state of a queue with phase-type service, as far as
// the wait and the number in the system share it.
type phaseQueue struct {
	*pool
	accuracy

	// descent leads from all servers busy to the first moment with one free.
	descent passage
	// last is the probability of each state with one server free, times 2^scale.
	last  []float64
	scale int
	// floors holds every stride-th floor beneath that level, from the ground up.
	floors []floor
	stride int
}

// timeUnit returns a power of two near the longest mean service time. Rates are
// taken to this unit, so that the model's own cannot make them underflow.
func timeUnit(classes []system.Class) (unit float64) {
	for _, c := range classes {
		unit = max(unit, c.Law.Moment(1))
	}
	return math.Ldexp(1, math.Ilogb(unit))
}

func buildPool(classes []system.Class, servers int) (*pool, error) {
	sys, err := system.Build(classes)
	if err != nil {
		return nil, err
	}
	unit := timeUnit(classes)
	service, _ := newService(classes, everyone, unit)
	return newPool(newStream(newSources(sys, unit)), service, servers), nil
}

func load(p route.Problem) float64 { return system.Load(p.Classes) / float64(p.Servers) }

func solvePhaseType(ctx context.Context, p route.Problem) (*phaseQueue, error) {
	pool, err := buildPool(p.Classes, p.Servers)
	if err != nil {
		return nil, err
	}
	c := p.Servers
	q := &phaseQueue{pool: pool, stride: int(math.Sqrt(float64(c))) + 1}
	doublings := 0
	q.descent, err = pool.waitSlab(ctx).unbounded(ctx, func() {
		doublings++
		p.Progress("doubling", doublings, max(doublings+1, usualDoublings))
	})
	if err != nil {
		return nil, err
	}
	top, err := pool.climb(ctx, ground, c-2, func(f floor) {
		if (f.level+1)%q.stride == 0 {
			q.floors = append(q.floors, f)
		}
		p.Progress("levels", f.level+2, c-1)
	})
	if err != nil {
		return nil, err
	}

	up := pool.up(c - 1)
	rates, time := pool.censor(ctx, top)
	rates.add(1, up.times(ctx, q.descent.back))
	linalg.Axpy(math.Ldexp(1, -top.scale), up.apply(q.descent.time), time)
	if q.last, err = stationary(ctx, rates); err != nil {
		return nil, err
	}
	floats.Scale(1/linalg.Dot(q.last, time), q.last)
	q.scale = top.scale
	q.accuracy = pool.accuracy(c, sensitivity(load(p), pool.events(q.descent.time)))
	return q, nil
}

// events returns about how many services end in the longest of some times.
func (p *pool) events(times []float64) float64 {
	return floats.Max(times) * float64(p.servers) * floats.Max(p.service.exits)
}

// accuracy returns that of results for which so many levels were eliminated.
func (p *pool) accuracy(levels int, sensitivity float64) accuracy {
	rates := rateError(p.states(p.servers))
	return accuracy{fixed: rates * float64(levels+p.all), steep: rates * sensitivity}
}

// free returns the probability of each state with one server free.
func (q *phaseQueue) free() []float64 {
	free := make([]float64, len(q.last))
	for i, p := range q.last {
		free[i] = math.Ldexp(p, -q.scale)
	}
	return free
}
