// Package atomicfile writes a file whole or not at all.
package atomicfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// Write creates or replaces the file at path with what fill writes. If fill or
// the disk fails, the file is left as it was. A replaced file keeps its
// permissions, and a symbolic link is followed. A device or a pipe, such as
// /dev/stdout, cannot be replaced and is written directly.
func Write(path string, fill func(io.Writer) error) error {
	if err := write(path, fill); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return nil
}

func write(path string, fill func(io.Writer) error) error {
	old, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return replace(path, nil, fill)
	case err != nil:
		return cause(err)
	}

	// Opening it refuses a directory, and a file that the user may not change.
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return cause(err)
	}
	defer file.Close()
	if !old.Mode().IsRegular() {
		return buffered(file, fill)
	}
	if err := file.Close(); err != nil {
		return cause(err)
	}
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return cause(err)
	}
	return replace(path, old, fill)
}

// replace fills a temporary file beside path and renames it. old is nil if
// there is no file at path yet.
func replace(path string, old fs.FileInfo, fill func(io.Writer) error) error {
	// os.CreateTemp would make the file private, whatever the umask.
	temporary := filepath.Join(filepath.Dir(path), fmt.Sprintf(".qtail-%016x.tmp", rand.Uint64()))
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return cause(err)
	}
	defer os.Remove(temporary)
	defer file.Close()

	if old != nil {
		if err := file.Chmod(old.Mode().Perm()); err != nil {
			return cause(err)
		}
	}
	if err := buffered(file, fill); err != nil {
		return err
	}
	if err := errors.Join(cause(file.Sync()), cause(file.Close())); err != nil {
		return err
	}
	return cause(os.Rename(temporary, path))
}

func buffered(w io.Writer, fill func(io.Writer) error) error {
	buffer := bufio.NewWriter(w)
	if err := fill(buffer); err != nil {
		return err
	}
	return cause(buffer.Flush())
}

// cause drops the file names from an error of package os, since they may name
// the temporary file.
func cause(err error) error {
	if inner := errors.Unwrap(err); inner != nil {
		return inner
	}
	return err
}
