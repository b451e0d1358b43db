package leave_test

import (
	"context"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail/internal/run/leave"
)

func TestEarlyReturnsWhatTheWorkDoes(t *testing.T) {
	value, err := leave.Early(t.Context(), func() (int, error) { return 7, io.EOF })
	assert.Equal(t, 7, value)
	assert.ErrorIs(t, err, io.EOF)
}

func TestEarlyDoesNotWaitOnceCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := leave.Early(ctx, func() (int, error) {
		cancel()
		<-t.Context().Done()
		return 7, nil
	})
	assert.ErrorIs(t, err, context.Canceled)
}
