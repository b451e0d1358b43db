//go:build unix

package atomicfile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func writeNew(path string) error {
	return Write(path, func(w io.Writer) error {
		_, err := io.WriteString(w, "new\n")
		return err
	})
}

func assertHolds(t *testing.T, path, want string) {
	t.Helper()
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, want, string(got))
}

func TestADescriptorKeepsItsPosition(t *testing.T) {
	for _, flag := range []int{os.O_APPEND, 0} {
		dir := t.TempDir()
		log, err := os.OpenFile(filepath.Join(dir, "log"), os.O_CREATE|os.O_WRONLY|flag, 0o600)
		require.NoError(t, err)
		link := filepath.Join(dir, "stdout")
		require.NoError(t, os.Symlink(fmt.Sprint("/dev/fd/", log.Fd()), link))
		fmt.Fprintln(log, "before")
		require.NoError(t, writeNew(link))
		fmt.Fprintln(log, "after")
		require.NoError(t, log.Close())
		assertHolds(t, log.Name(), "before\nnew\nafter\n")
	}
}

func TestLinks(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.MkdirAll("a/b", 0o700))
	require.NoError(t, os.Symlink("a/b", "folder"))
	require.NoError(t, os.Symlink("../target", "a/b/dangling"))
	require.NoError(t, writeNew("folder/dangling"))
	assertHolds(t, "a/target", "new\n")

	require.NoError(t, os.WriteFile("first", []byte("a longer text"), 0o600))
	require.NoError(t, os.Link("first", "second"))
	require.NoError(t, writeNew("second"))
	assertHolds(t, "first", "new\n")

	require.NoError(t, os.Symlink("loop", "loop"))
	assert.ErrorIs(t, writeNew("loop"), syscall.ELOOP)
}

func TestNamedPipe(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	require.NoError(t, syscall.Mkfifo(path, 0o600))
	done := make(chan error)
	go func() { done <- writeNew(path) }()
	assertHolds(t, path, "new\n")
	require.NoError(t, <-done)
}

func TestErrorsEscapeTheName(t *testing.T) {
	assert.ErrorContains(t, writeNew(filepath.Join(t.TempDir(), "no", "\x1b[2J")), `\x1b[2J"`)
}
