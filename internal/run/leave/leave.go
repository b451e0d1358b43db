// Package leave returns on cancellation from work that cannot stop at once.
package leave

import "context"

// Early calls work, and returns as soon as ctx is cancelled. Work that is left behind
// runs on unobserved until it next looks at the context, so it must share nothing that
// the caller goes on to use without a lock.
func Early[T any](ctx context.Context, work func() (T, error)) (T, error) {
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
