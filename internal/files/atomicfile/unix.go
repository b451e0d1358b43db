//go:build unix

package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// writeDescriptor writes through a copy of the descriptor, which shares its position.
func writeDescriptor(descriptor int, content []byte) error {
	copied, err := syscall.Dup(descriptor)
	if err != nil {
		return err
	}
	file := os.NewFile(uintptr(copied), "")
	_, err = file.Write(content)
	return errors.Join(cause(err), cause(file.Close()))
}

func hardLinks(info fs.FileInfo) int {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return int(stat.Nlink)
	}
	return 1
}
