package textfile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"

	"github.com/qtail/qtail"
)

// zstdWindow is the most memory that a zstd file may ask for. It is the limit
// that the zstd command itself applies by default.
const zstdWindow = 128 << 20

// Decompress returns the bytes of r, unpacked if it is gzip, zstd or bzip2 data,
// and whether it was. A stream that is cut short ends with an error that matches
// [io.ErrUnexpectedEOF].
func Decompress(r io.Reader) (data *bufio.Reader, compressed bool, err error) {
	data, head, err := peek(r)
	if err != nil {
		return nil, false, err
	}
	var stream checkedStream
	switch starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }; {
	case starts("\x1f\x8b"):
		members := &gzipMembers{source: data}
		stream, err = checkedStream{members, "gzip"}, members.next()
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"): // a frame of data, or one to skip
		// With one decoder there are no goroutines, and so nothing to close.
		stream.format = "zstd"
		stream.Reader, err = zstd.NewReader(data, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(zstdWindow))
	case starts("BZh") && bytes.HasSuffix(head, []byte("1AY&")):
		stream = checkedStream{bzip2.NewReader(data), "bzip2"}
	default:
		return data, false, nil
	}
	if err != nil {
		return nil, true, stream.damaged(err)
	}
	return bufio.NewReader(stream), true, nil
}

// checkedStream reports a cut or corrupt stream as bad input.
type checkedStream struct {
	io.Reader
	format string
}

func (s checkedStream) Read(p []byte) (int, error) {
	n, err := s.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = s.damaged(err)
	}
	return n, err
}

func (s checkedStream) damaged(err error) error {
	return fmt.Errorf("%w: damaged %s data: %w", qtail.ErrInvalid, s.format, err)
}

// gzipMembers reads the members of a gzip file in turn. Like gzip itself it passes
// over the zeros with which tapes and block devices pad them.
type gzipMembers struct {
	source *bufio.Reader
	member gzip.Reader
	err    error
}

func (g *gzipMembers) Read(p []byte) (n int, err error) {
	for n == 0 && len(p) > 0 && g.err == nil {
		if n, g.err = g.member.Read(p); errors.Is(g.err, io.EOF) {
			g.err = g.next()
		}
	}
	return n, g.err
}

func (g *gzipMembers) next() error {
	const mostPadding = 64 << 20 // ends an endless stream of zeros
	for range mostPadding {
		if c, err := g.source.ReadByte(); err != nil {
			return err
		} else if c != 0 {
			err := errors.Join(g.source.UnreadByte(), g.member.Reset(g.source))
			g.member.Multistream(false)
			return err
		}
	}
	return gzip.ErrHeader
}
