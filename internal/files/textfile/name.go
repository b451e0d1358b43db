package textfile

import (
	"errors"
	"io/fs"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Name returns a file's name for a message: as it is, or in quotes with escapes
// if it has characters that a terminal would act on.
func Name(path string) string {
	acts := func(c rune) bool { return unicode.IsControl(c) || unicode.Is(unicode.Bidi_Control, c) }
	if !utf8.ValidString(path) || strings.ContainsFunc(path, acts) {
		return strconv.Quote(path)
	}
	return path
}

// Named puts the path in an error of package os through [Name].
func Named(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: e.Op, Path: Name(e.Path), Err: e.Err}
	}
	return err
}
