package solver

import (
	"context"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/route/levels"
	"github.com/qtail/qtail/internal/route/servers"
	"github.com/qtail/qtail/internal/system"
)

// tailWays may give P(N > n) for the number N in the system, and momentWays E[N^n].
var (
	tailWays = []way[lengthQuestion]{
		lengthByServers, busyServer, tailByRoots(0), tailByRoots(1),
		lengthByLevels(likelyCut), tailByRoots(2), tailByRoots(3), lengthByLevels(deepCut), lengthByLevels(0),
	}
	momentWays = []way[lengthQuestion]{lengthByServers, littlesLaw, lengthByLevels(likelyCut), lengthByLevels(0)}
)

// Lengths is the number in the system of a solved queue with an unlimited buffer.
// It is safe for concurrent use.
type Lengths struct {
	*prepared
	queue route.Queue
	pool  *servers.Lengths // nil with one server
}

// NewLengths does no work yet.
func NewLengths(p route.Problem, solved route.Queue) (*Lengths, error) {
	if p.HasPriorities() {
		return nil, fmt.Errorf("%w: the number in the system is not solved exactly with the key priority; simulate it", qtail.ErrUnsupported)
	}
	l := &Lengths{prepared: prepare(p), queue: solved}
	if p.Servers == 1 {
		return l, nil
	}
	var err error
	l.pool, err = servers.NewLengths(p)
	return l, err
}

type lengthQuestion struct {
	*Lengths
	observer levels.Observer
	moment   bool
	n        int
}

func (q lengthQuestion) String() string {
	if q.moment {
		return fmt.Sprintf("E[N^%d]", q.n)
	}
	return fmt.Sprintf("P(N > %d)", q.n)
}

// time returns the time whose poles the number shares, with one law.
func (q lengthQuestion) time() system.Measure {
	if q.observer == levels.Arrival && q.oneLaw {
		return system.Measure{Kind: system.Waiting, Class: system.AllClasses}
	}
	return system.Measure{Kind: system.Workload, Class: system.AllClasses}
}

// Tail returns P(N > n) for n ≥ 0.
func (l *Lengths) Tail(ctx context.Context, observer levels.Observer, n int) (qtail.Estimate, error) {
	return answer(ctx, l.prepared, tailWays, lengthQuestion{l, observer, false, n})
}

// Moment returns E[N^k] for k ≥ 1.
func (l *Lengths) Moment(ctx context.Context, observer levels.Observer, k int) (qtail.Estimate, error) {
	if err := route.Infinite(l.Classes, k); err != nil {
		return qtail.Estimate{}, fmt.Errorf("the number in the system: %w", err)
	}
	return answer(ctx, l.prepared, momentWays, lengthQuestion{l, observer, true, k})
}

// Asymptote returns α and σ with P(N > n) ~ α·σ^n. The caller judges α's bound.
func (l *Lengths) Asymptote(ctx context.Context, observer levels.Observer) (alpha qtail.Estimate, sigma float64, err error) {
	if l.pool != nil {
		return l.pool.Asymptote(ctx, observer == levels.Arrival)
	}
	time, err := l.queue.Law(lengthQuestion{Lengths: l, observer: observer}.time())
	if err != nil {
		return alpha, 0, err
	}
	alpha, eta, err := time.Asymptote(ctx)
	if eta > 0 {
		sigma = math.Exp(-system.LevelDecay(l.Classes, eta))
	}
	if l.oneLaw {
		return alpha, sigma, err
	}
	var chain *levels.Queue
	if err == nil {
		_, err = levels.LengthSeconds(l.phasesAbove(0), 0)
	}
	if err == nil {
		chain, err = l.chain(ctx, 0)
	}
	if err != nil {
		return qtail.Estimate{}, sigma, err
	}
	return chain.ClassConstant(observer, eta, alpha), sigma, nil
}

func solvedAlready(lengthQuestion) (float64, error) { return 0, nil }

var lengthByServers = way[lengthQuestion]{
	route: "servers", method: "direct", seconds: solvedAlready,
	applies: func(q lengthQuestion) bool { return q.pool != nil },
	solve: func(ctx context.Context, q lengthQuestion) (qtail.Estimate, error) {
		if q.moment {
			return q.pool.Moment(ctx, q.observer == levels.Arrival, q.n)
		}
		return q.pool.Tail(ctx, q.observer == levels.Arrival, q.n)
	},
}

// busyServer is P(N > 0), which is the chance of work in the system.
var busyServer = way[lengthQuestion]{
	route: "workload", method: "busy server", seconds: solvedAlready,
	applies: func(q lengthQuestion) bool {
		return q.n == 0 && q.pool == nil && (q.oneLaw || q.observer == levels.Anytime) &&
			!some(q.Problem, func(c system.Class) bool { return c.Law.Survival(0) < 1 })
	},
	solve: func(ctx context.Context, q lengthQuestion) (qtail.Estimate, error) {
		time, err := q.queue.Law(q.time())
		if err != nil {
			return qtail.Estimate{}, err
		}
		return time.Best(ctx, 0)
	},
}

// littlesLaw is E[N] = λ·E[T], where the levels would be slow.
var littlesLaw = way[lengthQuestion]{
	route: "sojourn", method: "Little's law", seconds: solvedAlready,
	applies: func(q lengthQuestion) bool {
		return q.n == 1 && q.observer == levels.Anytime && q.phasesAbove(0) > fewPhases
	},
	solve: func(ctx context.Context, q lengthQuestion) (mean qtail.Estimate, err error) {
		time, err := q.queue.Law(system.Measure{Kind: system.Sojourn, Class: system.AllClasses})
		if err == nil {
			mean, err = time.Moment(ctx, 1)
		}
		rate := system.Load(q.Classes) / q.meanService()
		return qtail.Estimate{Value: rate * mean.Value, Error: rate * (mean.Error + 0x1p-50*mean.Value)}, err
	},
}

func tailByRoots(grade int) way[lengthQuestion] {
	return way[lengthQuestion]{
		route: "modes", method: rootsMethod(grade),
		applies: func(q lengthQuestion) bool { return grade < len(q.barriers) && q.oneLaw },
		seconds: func(q lengthQuestion) (float64, error) { return q.grades[grade].Seconds(q.Classes, true) / 2, nil },
		floor:   func(q lengthQuestion, p float64) float64 { return q.barriers[grade]().LengthFloor(q.n, p, q.Tolerance) },
		solve: func(ctx context.Context, q lengthQuestion) (qtail.Estimate, error) {
			return q.barriers[grade]().LengthTail(ctx, q.time(), q.n, q.Tolerance)
		},
	}
}

func lengthByLevels(cut float64) way[lengthQuestion] {
	// The dropped phases are felt at queues of up to about the work that is as rare.
	affected := func(q lengthQuestion) float64 {
		if cut == 0 {
			return 0
		}
		work := -math.Log(cut) / q.eta()
		if q.moment {
			return q.affected(cut, work) * math.Pow(1+work/q.meanService(), float64(q.n))
		}
		return q.affected(cut, work)
	}
	return way[lengthQuestion]{
		route: "levels", method: cutMethod(cut),
		applies: func(q lengthQuestion) bool {
			return q.pool == nil && (cut == 0 || q.oneLaw && q.eta() > 0) && q.worthCutting(cut)
		},
		seconds: func(q lengthQuestion) (float64, error) { return levels.LengthSeconds(q.phasesAbove(cut), q.n) },
		floor: func(q lengthQuestion, _ float64) float64 {
			if q.moment {
				return 0
			}
			return affected(q)
		},
		solve: func(ctx context.Context, q lengthQuestion) (e qtail.Estimate, err error) {
			chain, err := q.chain(ctx, cut)
			if err != nil {
				return e, err
			} else if q.moment {
				e, err = chain.Moment(ctx, q.observer, q.n)
			} else {
				e, err = chain.Tail(ctx, q.observer, q.n)
			}
			e.Error += affected(q)
			return e, err
		},
	}
}
