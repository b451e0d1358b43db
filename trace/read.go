package trace

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/files/textfile"
)

// Load reads the trace at path, as [Read] does. Its errors name the file.
func Load(ctx context.Context, path string, opts Options) (*Trace, error) {
	if _, err := opts.settings(); err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", qtail.ErrInvalid, textfile.Named(err))
	}
	defer file.Close()
	var t *Trace
	if err = checkFile(ctx, file, opts); err == nil {
		t, err = Read(ctx, file, opts)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", textfile.Name(path), textfile.Named(err))
	}
	return t, nil
}

// checkFile refuses a file that a glance shows to be past a limit. It leaves any
// error in reading for [Read] to meet again.
func checkFile(ctx context.Context, file *os.File, opts Options) error {
	info, err := file.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return invalidf("this is a folder, not a trace")
	case info.Size() <= maxArrivals:
		return nil
	}
	data, compressed, err := textfile.Decompress(cancellable{ctx, io.NewSectionReader(file, 0, info.Size())})
	plain := err == nil && !compressed && captureFormat(data) == "" // the reading reports any fault
	switch {
	case !plain:
		return nil
	case info.Size() > maxBytes:
		return tooLargef("the file is longer than %d GiB; use a part of it", maxBytes>>30)
	case len(opts.Where) == 0 && hasMoreLines(data, maxArrivals):
		return tooLargef("the file has more than %d lines; use a part of it, or keep some with --where", maxArrivals)
	}
	return nil
}

func hasMoreLines(r io.Reader, limit int) bool {
	buffer := make([]byte, 256<<10)
	for limit >= 0 {
		n, err := r.Read(buffer)
		if limit -= bytes.Count(buffer[:n], []byte{'\n'}); err != nil {
			break
		}
	}
	return limit < 0
}

// Read reads a trace: text in UTF-8 or UTF-16, or a pcap or pcapng capture, each
// compressed with gzip, zstd or bzip2 or not. A trace of more than 25 million
// arrivals is refused with [qtail.ErrTooLarge].
//
// A gap is the time since the arrival before. So n gaps give n+1 arrivals,
// except that the first gap is dropped if it is zero or if sizes are read.
func Read(ctx context.Context, r io.Reader, opts Options) (*Trace, error) {
	s, err := opts.settings()
	if err != nil {
		return nil, err
	}
	if ctx == nil || r == nil {
		return nil, invalidf("the context or the reader is nil")
	}
	t, err := read(ctx, r, s)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return t, err
}

func read(ctx context.Context, r io.Reader, s settings) (*Trace, error) {
	data, _, err := textfile.Decompress(r)
	if err != nil {
		return nil, err
	}
	if format := captureFormat(data); format != "" {
		return readCapture(ctx, cancellable{ctx, data}, format, s)
	}
	text, err := textfile.DecodeText(cancellable{ctx, data})
	if err != nil {
		return nil, err
	}
	records, err := newRecords(text)
	if err != nil {
		return nil, err
	}
	t, err := readRecords(ctx, records, s)
	if err != nil && records.list != "" {
		err = fmt.Errorf("in %s, with each entry taken as a line: %w", quote(records.list), err)
	}
	return t, err
}

func readRecords(ctx context.Context, records *records, s settings) (*Trace, error) {
	head, err := records.head(nil)
	if err != nil {
		return nil, err
	}
	keyed := records.json || isLogfmt(head)
	layout, err := newLayout(head, keyed, s.Options)
	if len(s.conditions) > 0 && len(head) > 0 && (err == nil || keyed) {
		if keyed {
			layout = jsonKeys(head)
		}
		layout, err = filter(records, head, layout, s)
	}
	if err != nil {
		return nil, err
	}
	layout.series = records.series
	c, err := newCollector(layout, s)
	if err != nil {
		return nil, err
	}
	for _, rec := range layout.data {
		if err := c.add(rec); err != nil {
			return nil, err
		}
	}
	for records.scan() {
		if err := c.add(records.current); err != nil {
			return nil, err
		}
	}
	if records.err != nil {
		return nil, records.err
	}
	return c.finish(ctx)
}

type cancellable struct {
	ctx context.Context
	io.Reader
}

func (r cancellable) Read(p []byte) (int, error) {
	if r.ctx != nil && r.ctx.Err() != nil {
		return 0, r.ctx.Err()
	}
	return r.Reader.Read(p)
}
