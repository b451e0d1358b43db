// Package lazy holds results that are computed on first use, by work that a
// context can cancel.
package lazy

import (
	"context"
	"sync"
)

// Value is a result computed at most once. The zero Value is ready to use.
type Value[T any] struct {
	mu      sync.Mutex
	running chan struct{} // closed when the computation under way ends
	done    bool
	value   T
	err     error
}

// Get returns what compute returned on the first call that was not cancelled.
// A caller that waits for another's computation can still be cancelled.
func (v *Value[T]) Get(ctx context.Context, compute func() (T, error)) (T, error) {
	for {
		v.mu.Lock()
		if v.done {
			v.mu.Unlock()
			return v.value, v.err
		}
		running := v.running
		if running == nil {
			v.running = make(chan struct{})
			v.mu.Unlock()
			return v.run(ctx, compute)
		}
		v.mu.Unlock()
		select {
		case <-running:
		case <-ctx.Done():
			var zero T
			return zero, ctx.Err()
		}
	}
}

func (v *Value[T]) run(ctx context.Context, compute func() (T, error)) (value T, err error) {
	keep := false
	defer func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.value, v.err, v.done = value, err, keep
		close(v.running)
		v.running = nil
	}()
	value, err = compute()
	if ctx.Err() != nil {
		return value, ctx.Err()
	}
	keep = true
	return value, err
}

// Map is a Value for each key. The zero Map is ready to use.
type Map[K comparable, T any] struct {
	mu     sync.Mutex
	values map[K]*Value[T]
}

// Get is Value.Get for the key's value.
func (m *Map[K, T]) Get(ctx context.Context, key K, compute func() (T, error)) (T, error) {
	m.mu.Lock()
	v := m.values[key]
	if v == nil {
		if m.values == nil {
			m.values = make(map[K]*Value[T])
		}
		v = new(Value[T])
		m.values[key] = v
	}
	m.mu.Unlock()
	return v.Get(ctx, compute)
}
