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
	bar := New(file)
	require.Nil(t, bar)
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
