package mapg1

import (
	"context"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route/levels"
	"github.com/qtail/qtail/internal/system"
)

// Length is the steady-state law of L, the number of customers in the system,
// the one in service included. It is safe for concurrent use. A method that
// cannot reach the tolerance returns its best estimate together with a
// [*qtail.AccuracyError].
//
// If the classes have different service laws, all must have exponential tails,
// or the errors wrap [qtail.ErrUnsupported]. The work then grows with 1/η too.
type Length struct {
	queue    *Queue
	observer levels.Observer
}

// Length returns the law of the number in the system at an arbitrary time.
func (q *Queue) Length() *Length { return &Length{queue: q, observer: levels.Anytime} }

// LengthAtArrival returns the law of the number that an arriving customer finds
// ahead of it, which includes those ahead in its own batch. It is also the law
// of the number that a departing customer leaves behind.
func (q *Queue) LengthAtArrival() *Length { return &Length{queue: q, observer: levels.Arrival} }

func (l *Length) levels(ctx context.Context) (*levels.Queue, error) {
	q := l.queue
	return q.levels.Get(ctx, func() (*levels.Queue, error) {
		return levels.New(q.classes, q.settings.tolerance, q.settings.progress)
	})
}

// Tail returns P(L > n). It comes from a recursion over n without subtraction,
// which is kept for later calls, and which ends once the tail is geometric. With
// heavy-tailed service it never is, and the cost grows as n².
func (l *Length) Tail(ctx context.Context, n int) (qtail.Estimate, error) {
	if n < 0 {
		return qtail.Estimate{Value: 1}, nil
	}
	queue, err := l.levels(ctx)
	if err != nil {
		return qtail.Estimate{}, err
	}
	p, err := queue.Tail(ctx, l.observer, n)
	if err != nil || l.queue.settings.meets(p) {
		return p, err
	}
	return l.queue.settings.accept(p, describeLevels(p, "P(L > %d)", n))
}

// Moment returns E[L^k] for k from 0 to [MaxMoment]. If it is infinite the error
// wraps [qtail.ErrUndefined].
func (l *Length) Moment(ctx context.Context, k int) (qtail.Estimate, error) {
	switch {
	case k < 0 || k > MaxMoment:
		return qtail.Estimate{}, fmt.Errorf("%w: the order of a moment is %d; it must be from 0 to %d", qtail.ErrInvalid, k, MaxMoment)
	case k == 0:
		return qtail.Estimate{Value: 1}, nil
	}
	queue, err := l.levels(ctx)
	if err != nil {
		return qtail.Estimate{}, err
	}
	moment, err := queue.Moment(ctx, l.observer, k)
	if err != nil {
		return moment, err
	}
	return l.queue.settings.accept(moment, fmt.Sprintf("E[L^%d]", k))
}

// Asymptote returns α and σ such that P(L > n) ~ α·σ^n as n grows. If the tail
// is not of that form the error wraps [qtail.ErrUndefined].
//
// With one service time S and the decay rate η, σ is 1/E[exp(ηS)], and α is that
// of the workload, or at arrivals that of the waiting time.
func (l *Length) Asymptote(ctx context.Context) (alpha qtail.Estimate, sigma float64, err error) {
	q := l.queue
	time, oneLaw := q.Workload(), levels.CommonLaw(q.classes) != nil
	if oneLaw && l.observer == levels.Arrival {
		time = q.Waiting()
	}
	alpha, eta, err := time.Asymptote(ctx)
	if eta > 0 {
		sigma = math.Exp(-system.LevelDecay(q.classes, eta))
	}
	if oneLaw {
		return alpha, sigma, err
	}
	if err != nil {
		return qtail.Estimate{}, sigma, err
	}
	queue, err := l.levels(ctx)
	if err != nil {
		return qtail.Estimate{}, sigma, err
	}
	alpha, err = q.settings.accept(queue.ClassConstant(l.observer, eta, alpha), "the asymptotic constant α")
	return alpha, sigma, err
}
