package solver

import (
	"context"

	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/system"
)

// largeSource is the phases past which the Perron root of one source, at some
// hundreds of dense factorizations, takes over a second.
const largeSource = 200

// leaving calls work, and returns at once on cancellation even if work is in a step
// that cannot stop, as it may be with a large source. That step then runs out
// unobserved, and the work ends after it.
func leaving[T any](ctx context.Context, p route.Problem, work func() (T, error)) (T, error) {
	if !some(p, func(c system.Class) bool { return c.Source.Phases() > largeSource }) {
		return work()
	}
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		var none T
		return none, ctx.Err()
	}
}
