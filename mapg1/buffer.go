package mapg1

import (
	"context"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/solver"
	"github.com/qtail/qtail/internal/system"
)

// Buffer is a queue that turns away, whole, each customer who finds more than a
// given work. That is a timeout on the wait or, on a link, a buffer of the bytes
// that the link sends in that time. The customers of a batch enter one by one.
// It is safe for concurrent use, and solves only what is asked for.
type Buffer struct {
	classes int
	solver  *solver.Buffer
}

// Buffer returns the queue with a buffer of the given work, in the model's unit of
// time. Any sources, any laws and any load will do. With several servers the
// error wraps [qtail.ErrUnsupported].
func (f *Finite) Buffer(work float64) (*Buffer, error) {
	switch {
	case f == nil || f.classes == 0:
		return nil, errUnprepared
	case !(work > 0) || math.IsInf(work, 1):
		return nil, fmt.Errorf("%w: the buffer is %g; it must be a positive, finite amount of work", qtail.ErrInvalid, work)
	}
	buffer, err := f.solver.Buffer(work)
	if err != nil {
		return nil, err
	}
	return &Buffer{f.classes, buffer}, nil
}

func (b *Buffer) check() error {
	if b == nil || b.solver == nil {
		return errUnprepared
	}
	return nil
}

func (b *Buffer) checkClass(class int) error {
	err := b.check()
	if err == nil && (class < 0 || class >= b.classes) {
		return fmt.Errorf("%w: there is no class %d in a model of %d", qtail.ErrInvalid, class, b.classes)
	}
	return err
}

// Loss returns the fraction of customers that are turned away.
func (b *Buffer) Loss(ctx context.Context) (qtail.Estimate, error) {
	if err := b.check(); err != nil {
		return qtail.Estimate{}, err
	}
	return b.solver.Loss(ctx, system.AllClasses)
}

// ClassLoss is [Buffer.Loss] for the customers of Model.Classes[class].
func (b *Buffer) ClassLoss(ctx context.Context, class int) (qtail.Estimate, error) {
	if err := b.checkClass(class); err != nil {
		return qtail.Estimate{}, err
	}
	return b.solver.Loss(ctx, class)
}

// DropLoss brackets the fraction of work, such as bytes, that a switch loses if it
// holds at most the buffer's work and drops each packet that does not fit. Low is
// the fraction that this buffer turns away. High is that for a buffer smaller by
// the longest service time, or one if there is none so small.
//
// Such a switch drops long packets more often than short ones. So with one law the
// fraction of packets that it loses is also at most high, but can be below low. If
// service times have no upper limit, the error wraps [qtail.ErrUndefined].
func (b *Buffer) DropLoss(ctx context.Context) (low, high qtail.Estimate, err error) {
	if err := b.check(); err != nil {
		return low, high, err
	}
	return b.solver.DropLoss(ctx)
}

// Waiting returns the distribution of the waiting time of the customers admitted.
// Like the buffer's other distributions, it has no asymptote and no transform.
func (b *Buffer) Waiting() *Distribution { return b.distribution(system.Waiting, system.AllClasses) }

// Sojourn returns the distribution of an admitted customer's wait plus its service.
func (b *Buffer) Sojourn() *Distribution { return b.distribution(system.Sojourn, system.AllClasses) }

// Workload returns the distribution of the unfinished work at an arbitrary time.
func (b *Buffer) Workload() *Distribution { return b.distribution(system.Workload, system.AllClasses) }

// ClassWaiting is [Buffer.Waiting] for the customers of Model.Classes[class].
func (b *Buffer) ClassWaiting(class int) (*Distribution, error) {
	return b.classDistribution(system.Waiting, class)
}

// ClassSojourn is [Buffer.Sojourn] for the customers of Model.Classes[class].
func (b *Buffer) ClassSojourn(class int) (*Distribution, error) {
	return b.classDistribution(system.Sojourn, class)
}

func (b *Buffer) classDistribution(kind system.Kind, class int) (*Distribution, error) {
	if err := b.checkClass(class); err != nil {
		return nil, err
	}
	d := b.distribution(kind, class)
	if d.err != nil {
		return nil, d.err
	}
	return d, nil
}

func (b *Buffer) distribution(kind system.Kind, class int) *Distribution {
	if err := b.check(); err != nil {
		return &Distribution{err: err}
	}
	law, err := b.solver.Law(system.Measure{Kind: kind, Class: class})
	return &Distribution{law: law, err: err}
}
