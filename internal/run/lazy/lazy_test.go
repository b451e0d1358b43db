package lazy

import (
	"context"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestComputesOnceForEachKey(t *testing.T) {
	var m Map[int, int]
	var calls [2]int
	var group sync.WaitGroup
	for i := range 20 {
		group.Go(func() {
			got, err := m.Get(t.Context(), i%2, func() (int, error) { calls[i%2]++; return i % 2, nil })
			assert.NoError(t, err)
			assert.Equal(t, i%2, got)
		})
	}
	group.Wait()
	require.Equal(t, [2]int{1, 1}, calls)
}

func TestACancelledResultIsNotKept(t *testing.T) {
	var v Value[string]
	ctx, cancel := context.WithCancel(t.Context())
	_, err := v.Get(ctx, func() (string, error) {
		cancel()
		_, err := v.Get(ctx, nil) // a second caller does not wait for this one
		require.ErrorIs(t, err, context.Canceled)
		return "half done", nil
	})
	require.ErrorIs(t, err, context.Canceled)
	got, err := v.Get(t.Context(), func() (string, error) { return "done", nil })
	require.NoError(t, err)
	require.Equal(t, "done", got)
}
