package qtail

import (
	"errors"
	"fmt"
)

// Every error from qtail's packages wraps one of these, or the error of a
// cancelled context. The message names the cause and the place.
var (
	// ErrInvalid means that a model or an argument makes no sense.
	ErrInvalid = errors.New("invalid input")
	// ErrUnstable means that the load is one or more, so no steady state exists.
	ErrUnstable = errors.New("unstable queue")
	// ErrTooLarge means that the input is past a stated size limit.
	ErrTooLarge = errors.New("too large")
	// ErrAccuracy means that the accuracy asked for was not reached.
	// See [AccuracyError].
	ErrAccuracy = errors.New("accuracy not reached")
	// ErrUndefined means that the quantity does not exist for this model, such
	// as an infinite moment or the decay rate of a heavy tail.
	ErrUndefined = errors.New("does not exist")
	// ErrUnsupported means that the method does not apply to this valid model.
	ErrUnsupported = errors.New("not supported")
)

// AccuracyError reports a result whose error bound is wider than was asked for.
// It matches [ErrAccuracy].
type AccuracyError struct {
	Best      Estimate // the best result reached, with its bound
	Tolerance float64  // the relative accuracy asked for
	Reason    string   // what was computed, or what stood in the way
}

func (e *AccuracyError) Error() string {
	if e == nil {
		return ErrAccuracy.Error()
	}
	return fmt.Sprintf("%v: %s: the best estimate is %v, short of a relative error of %g",
		ErrAccuracy, e.Reason, e.Best, e.Tolerance)
}

// Unwrap returns [ErrAccuracy].
func (e *AccuracyError) Unwrap() error { return ErrAccuracy }
