package progress

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestNothingIsDrawnOffATerminal(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	defer file.Close()
	bar := New(file, nil)
	bar.next = time.Time{}
	bar.Update("roots", 1, 2)
	EraseLine(file)
	info, err := file.Stat()
	require.NoError(t, err)
	require.Zero(t, info.Size())
}

func TestBarWaitsAndThrottles(t *testing.T) {
	var out strings.Builder
	now := time.Unix(0, 0)
	bar := &Bar{out: &out, columns: 36, now: func() time.Time { return now }, next: now.Add(delay)}
	bar.Update("roots", 1, 4)
	require.Empty(t, out.String())

	now = now.Add(delay)
	bar.Update("roots", 2, 4)
	bar.Update("roots", 3, 4)
	now = now.Add(interval)
	bar.Update("steps", 7, 0)
	require.Equal(t, erase+"[============            ]  50% roo"+erase+"steps: 7", out.String())
}

func TestThePaceGivesTheTimeLeft(t *testing.T) {
	var out strings.Builder
	var told time.Duration
	now := time.Unix(0, 0)
	bar := &Bar{out: &out, columns: 80, now: func() time.Time { return now }, expect: func(left time.Duration) { told = left }}
	bar.Update("roots", 0, 200)
	now = now.Add(time.Second)
	bar.Update("roots", 1, 200)
	require.InDelta(t, 199, told.Seconds(), 1e-6)
	require.True(t, strings.HasSuffix(out.String(), "0% roots, 3 min left"), out.String())
}
