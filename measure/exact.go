package measure

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/sim"
)

// A law is the solver's answer to a query.
type law interface {
	Tail(ctx context.Context, x float64) (qtail.Estimate, error)
	InverseTail(ctx context.Context, p float64) (qtail.Estimate, error)
	Moment(ctx context.Context, k int) (qtail.Estimate, error)
	asymptote(ctx context.Context) (alpha qtail.Estimate, eta float64, err error)
	route() string
}

// times is the laws of a queue with or without a buffer.
type times interface {
	Workload() *mapg1.Distribution
	Waiting() *mapg1.Distribution
	Sojourn() *mapg1.Distribution
	ClassWaiting(class int) (*mapg1.Distribution, error)
	ClassSojourn(class int) (*mapg1.Distribution, error)
}

func unsupported(what string) error {
	return fmt.Errorf("%w: no exact route gives %s", qtail.ErrUnsupported, what)
}

// Solved returns the model solved with an unlimited buffer, as [mapg1.Solve] does.
func (q *Queue) Solved(ctx context.Context) (*mapg1.Queue, error) {
	if q == nil || q.finite == nil {
		return nil, errZero
	}
	return q.solved.Get(ctx, func() (*mapg1.Queue, error) { return mapg1.Solve(ctx, q.model, q.options.Solver...) })
}

// Buffer returns the model with a buffer of that much work, as
// [mapg1.Finite.Buffer] does.
func (q *Queue) Buffer(work float64) (*mapg1.Buffer, error) {
	if q == nil || q.finite == nil {
		return nil, errZero
	}
	if known, ok := q.buffers.Load(work); ok {
		return known.(*mapg1.Buffer), nil
	}
	finite, err := q.finite()
	if err != nil {
		return nil, err
	}
	buffer, err := finite.Buffer(work)
	if err != nil {
		return nil, err
	}
	known, _ := q.buffers.LoadOrStore(work, buffer)
	return known.(*mapg1.Buffer), nil
}

var errZero = fmt.Errorf("%w: the queue did not come from New", qtail.ErrInvalid)

func (q *Queue) exact(ctx context.Context, query sim.Query) (law, error) {
	isLength := query.Measure == sim.Length || query.Measure == sim.LengthAtArrival
	switch {
	case q == nil || q.finite == nil:
		return nil, errZero
	case query.Measure < sim.Waiting || query.Measure > sim.Lost || query.Limit < sim.NoLimit || query.Limit > sim.WorkFits:
		return nil, fmt.Errorf("%w: there is no measure %d with a limit %d", qtail.ErrInvalid, query.Measure, query.Limit)
	case query.Limit == sim.NoLimit && (query.Measure == sim.Lost || query.Buffer != 0):
		return nil, fmt.Errorf("%w: a finite buffer needs a Limit", qtail.ErrInvalid)
	case query.Measure == sim.Lost && query.Buffer != 0:
		return nil, fmt.Errorf("%w: a loss takes the sizes of its buffer from At, not from Buffer", qtail.ErrInvalid)
	case len(query.Classes) > 0 && (query.Measure == sim.Workload || query.Measure == sim.Length):
		return nil, fmt.Errorf("%w: the workload and the length belong to the whole queue, not to a class", qtail.ErrInvalid)
	case len(query.Classes) > 1:
		return nil, unsupported("the law of several classes together")
	case query.Limit == sim.WorkFits:
		return nil, unsupported("more than a bracket for a buffer that drops what does not fit")
	case len(query.Classes) > 0 && (isLength || query.Limit == sim.Capacity):
		return nil, unsupported("one class's share of a number of customers, or of the loss at a capacity")
	case query.Measure == sim.Lost:
		finite, err := q.finite()
		return losses{q, finite, query}, err
	case query.Limit == sim.Capacity:
		return nil, unsupported("more than the loss at a capacity in customers")
	case query.Limit == sim.WorkFound && isLength:
		return nil, unsupported("the number in the system with a buffer of work")
	case query.Limit == sim.WorkFound:
		buffer, err := q.Buffer(query.Buffer)
		if err != nil {
			return nil, err
		}
		return pick(buffer, "finite buffer", query)
	}
	solved, err := q.Solved(ctx)
	switch {
	case err != nil:
		return nil, err
	case query.Measure == sim.Length:
		return number{solved.Length(), solved.Route()}, nil
	case isLength:
		return number{solved.LengthAtArrival(), solved.Route()}, nil
	}
	return pick(solved, solved.Route(), query)
}

func pick(from times, route string, query sim.Query) (_ law, err error) {
	t := duration{name: route}
	switch all := len(query.Classes) == 0; {
	case query.Measure == sim.Workload:
		t.Distribution = from.Workload()
	case query.Measure == sim.Sojourn && all:
		t.Distribution = from.Sojourn()
	case query.Measure == sim.Sojourn:
		t.Distribution, err = from.ClassSojourn(query.Classes[0])
	case all:
		t.Distribution = from.Waiting()
	default:
		t.Distribution, err = from.ClassWaiting(query.Classes[0])
	}
	return t, err
}

// Distribution returns the solver's own law of the time that the query asks about.
func (q *Queue) Distribution(ctx context.Context, query sim.Query) (*mapg1.Distribution, error) {
	l, err := q.exact(ctx, query)
	if t, ok := l.(duration); ok || err != nil {
		return t.Distribution, err
	}
	return nil, fmt.Errorf("%w: the measure is not a time", qtail.ErrInvalid)
}

// duration is the law of a time.
type duration struct {
	*mapg1.Distribution
	name string
}

func (d duration) route() string { return d.name }

func (d duration) asymptote(ctx context.Context) (alpha qtail.Estimate, eta float64, err error) {
	if alpha, eta, err = d.Asymptote(ctx); errors.Is(err, qtail.ErrUndefined) {
		eta, _ = d.DecayRate() // err has the reason if there is none
	}
	return alpha, eta, err
}

// number is the law of a number of customers.
type number struct {
	*mapg1.Length
	name string
}

func (n number) route() string { return n.name }

func (n number) Tail(ctx context.Context, x float64) (qtail.Estimate, error) {
	count, err := customers(max(math.Floor(x), -1))
	if err != nil {
		return qtail.Estimate{}, err
	}
	return n.Length.Tail(ctx, count)
}

func (n number) asymptote(ctx context.Context) (alpha qtail.Estimate, eta float64, err error) {
	alpha, sigma, err := n.Asymptote(ctx)
	if sigma > 0 {
		eta = -math.Log(sigma)
	}
	return alpha, eta, err
}

func customers(x float64) (int, error) {
	if x != math.Trunc(x) || math.Abs(x) > math.MaxInt32 {
		return 0, fmt.Errorf("%w: %g is not a whole number of customers below 2^31", qtail.ErrInvalid, x)
	}
	return int(x), nil
}

// losses is the loss as a function of the buffer's size.
type losses struct {
	queue  *Queue
	finite *mapg1.Finite
	query  sim.Query
}

func (losses) route() string { return "finite buffer" }

func (l losses) Tail(ctx context.Context, size float64) (qtail.Estimate, error) {
	if l.query.Limit == sim.Capacity {
		capacity, err := customers(size)
		if err != nil {
			return qtail.Estimate{}, err
		}
		return l.finite.Loss(ctx, capacity)
	}
	buffer, err := l.queue.Buffer(size)
	switch {
	case err != nil:
		return qtail.Estimate{}, err
	case len(l.query.Classes) == 0:
		return buffer.Loss(ctx)
	}
	return buffer.ClassLoss(ctx, l.query.Classes[0])
}

var errNoLaw = fmt.Errorf("%w: a loss has no quantiles, moments or asymptote; package admission finds the buffer for a loss", qtail.ErrInvalid)

func (losses) InverseTail(context.Context, float64) (qtail.Estimate, error) {
	return qtail.Estimate{}, errNoLaw
}

func (losses) Moment(context.Context, int) (qtail.Estimate, error) { return qtail.Estimate{}, errNoLaw }

func (losses) asymptote(context.Context) (qtail.Estimate, float64, error) {
	return qtail.Estimate{}, 0, errNoLaw
}
