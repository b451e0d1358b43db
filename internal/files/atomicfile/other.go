//go:build !unix

package atomicfile

import (
	"errors"
	"io/fs"
)

func writeDescriptor(int, []byte) error { return errors.ErrUnsupported }

func hardLinks(fs.FileInfo) int { return 1 }
