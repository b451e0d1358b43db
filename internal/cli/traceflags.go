package cli

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/trace"
)

// traceFlags are the flags of every command that reads a trace.
type traceFlags struct {
	column, sizeColumn       string
	unit, decimal, dateOrder string
	gaps, timestamps         bool
	sort, skipBadRows        bool
}

func (f *traceFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.column, "column", "", "`name` or number of the trace's column of times (default: detect)")
	flags.StringVar(&f.sizeColumn, "size-column", "", "`name` or number of the trace's column of sizes or service times")
	flags.BoolVar(&f.gaps, "gaps", false, "the times are gaps between arrivals (default: detect)")
	flags.BoolVar(&f.timestamps, "timestamps", false, "the times are timestamps (default: detect)")
	flags.StringVar(&f.unit, "time-unit", "", "`unit` of times that are numbers, such as ms; they are converted to seconds")
	flags.StringVar(&f.decimal, "decimal", "", "decimal `mark`: point or comma (default: detect)")
	flags.StringVar(&f.dateOrder, "date-order", "", "`order` in dates such as 01/02/2024: dmy or mdy (default: detect)")
	flags.BoolVar(&f.sort, "sort", false, "sort timestamps that are out of order")
	flags.BoolVar(&f.skipBadRows, "skip-bad-rows", false, "leave out rows that cannot be read")
	for name, choices := range map[string][]string{
		"time-unit":  {"s", "ms", "us", "ns"},
		"decimal":    {"point", "comma"},
		"date-order": {"dmy", "mdy"},
	} {
		// This fails only for a flag that is not defined.
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
	}
}

func (f *traceFlags) options() (trace.Options, error) {
	opts := trace.Options{Column: f.column, SizeColumn: f.sizeColumn, Sort: f.sort, SkipBadRows: f.skipBadRows}
	switch {
	case f.gaps && f.timestamps:
		return opts, invalid("give --gaps or --timestamps, not both")
	case f.gaps:
		opts.Kind = trace.Gaps
	case f.timestamps:
		opts.Kind = trace.Timestamps
	}
	var ok bool
	if opts.DecimalMark, ok = map[string]byte{"": 0, "point": '.', ".": '.', "comma": ',', ",": ','}[strings.ToLower(f.decimal)]; !ok {
		return opts, invalid("--decimal is point or comma, not %q", f.decimal)
	}
	if opts.DateOrder, ok = map[string]trace.DateOrder{"": 0, "dmy": trace.DayFirst, "mdy": trace.MonthFirst}[strings.ToLower(f.dateOrder)]; !ok {
		return opts, invalid("--date-order is dmy or mdy, not %q", f.dateOrder)
	}
	if f.unit != "" {
		unit, err := parseUnit(f.unit)
		if err != nil || unit.Dimension != units.Time || unit.Value < 1e-18 || unit.Value > 1e9 {
			return opts, invalid("--time-unit is a time such as s, ms, us or 10ms, not %q", f.unit)
		}
		opts.Unit = unit.Value
	}
	return opts, nil
}

// parseUnit reads "ms" as well as "20ms".
func parseUnit(text string) (units.Quantity, error) {
	if unit, err := units.Parse(text); err == nil {
		return unit, nil
	}
	return units.Parse("1 " + text)
}

// read reads the trace at path, or standard input if path is "-", and prints the
// reader's notes as warnings.
func (f *traceFlags) read(cmd *cobra.Command, path string) (*trace.Trace, error) {
	opts, err := f.options()
	if err != nil {
		return nil, err
	}
	name, input := "standard input", cmd.InOrStdin()
	if path != "-" {
		file, err := openTraceFile(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		name, input = path, file
	}
	t, err := trace.Read(cancellableReader{cmd.Context(), input}, opts)
	if cancelled := cmd.Context().Err(); cancelled != nil {
		return nil, cancelled
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, note := range t.Notes {
		warn(cmd, "%s: %s", name, note)
	}
	return t, nil
}

// openTraceFile opens a trace, unless a glance shows it to be past a limit.
func openTraceFile(path string) (*os.File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", qtail.ErrInvalid, err)
	}
	info, err := file.Stat()
	switch {
	case err != nil:
	case info.IsDir():
		err = invalid("%s is a folder, not a trace", path)
	case info.Size() > trace.MaxBytes:
		err = fmt.Errorf("%w: %s is longer than %d GiB; use a part of it", qtail.ErrTooLarge, path, trace.MaxBytes>>30)
	case info.Size() > trace.MaxRows && hasMoreLines(io.NewSectionReader(file, 0, info.Size()), trace.MaxRows):
		err = fmt.Errorf("%w: %s has more than %d lines; use a part of it", qtail.ErrTooLarge, path, trace.MaxRows)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// hasMoreLines leaves any error for the reader of the trace to meet again.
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

type cancellableReader struct {
	ctx context.Context
	io.Reader
}

func (r cancellableReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}
