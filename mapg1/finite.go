package mapg1

import (
	"context"
	"fmt"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route/levels"
)

// Limits on [Loss] and [Length]. Within them, a computation that would take more
// than 1 GiB of memory or about 2e13 operations is refused too. Later releases
// may raise them.
const (
	// MaxCapacity is the largest capacity that [Loss] takes.
	MaxCapacity = levels.MaxCapacity
	// MaxLengthPhases is the most phases for [Loss], and for the tail and the
	// moments of a [Length].
	MaxLengthPhases = levels.MaxPhases
)

// Loss returns the fraction of customers that are lost when the system holds at
// most capacity of them, the one in service included. Of a batch, as many enter
// as there is room for. The load may be above one. All classes must have the
// same service law; if not, the error wraps [qtail.ErrUnsupported].
//
// The method, whatever [WithMethod] says, eliminates the numbers in the system
// one by one without subtraction, and sums the losses themselves, so a loss of
// 1e-100 has all its digits. Its cost is the cube of the phases times the
// capacity, or times the square of the capacity if the service is heavy-tailed.
func Loss(ctx context.Context, model Model, capacity int, options ...Option) (qtail.Estimate, error) {
	settings, err := newSettings(options)
	if err != nil {
		return qtail.Estimate{}, err
	}
	classes, err := model.classes()
	switch {
	case err != nil:
		return qtail.Estimate{}, err
	case capacity < 1:
		return qtail.Estimate{}, fmt.Errorf("%w: the capacity is %d; it must be at least 1", qtail.ErrInvalid, capacity)
	case capacity > MaxCapacity:
		return qtail.Estimate{}, fmt.Errorf("%w: the capacity is %d; the limit is %d", qtail.ErrTooLarge, capacity, MaxCapacity)
	}
	queue, err := levels.New(classes, settings.tolerance, settings.progress)
	if err != nil {
		return qtail.Estimate{}, err
	}
	loss, err := queue.Loss(ctx, capacity)
	if err != nil {
		return qtail.Estimate{}, err
	}
	return settings.accept(loss, describeLevels(loss, "the loss at capacity %d", capacity))
}

// describeLevels names a probability for an [qtail.AccuracyError].
func describeLevels(p qtail.Estimate, format string, n int) string {
	if p.Value+p.Error < 1e-280 {
		format += " is too small for float64"
	}
	return fmt.Sprintf(format, n)
}
