package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/files/textfile"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/trace"
)

// traceFlags are the flags of every command that reads a trace.
type traceFlags struct {
	trace.Options
	decimal, dateOrder, counts string
	gaps, timestamps           bool
}

func (f *traceFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.Column, "column", "", "`name` or number of the trace's column of times, or date+clock for two (default: detect)")
	flags.StringVar(&f.SizeColumn, "size-column", "", "`name` or number of the trace's column of sizes or service times, or a sum such as '0.2ms*prompt+30ms*output'")
	flags.StringVar(&f.SizeUnit, "size-unit", "", "what a size of 1 is: a `size` such as B or bit, or a service time such as 20ms (default: one unit of time)")
	flags.StringVar(&f.DurationColumn, "duration-column", "", "the times are ends, and this `column` says how much earlier each request arrived")
	flags.BoolVar(&f.gaps, "gaps", false, "the times are gaps between arrivals (default: detect)")
	flags.BoolVar(&f.timestamps, "timestamps", false, "each row is one arrival, with its time (default: detect)")
	flags.StringVar(&f.counts, "counts", "", "the rows hold counts; =interval, =cumulative or =rate says of which `kind`")
	flags.Lookup("counts").NoOptDefVal = "detect"
	flags.StringVar(&f.CountColumn, "count-column", "", "`name` or number of the column of counts (default: detect)")
	flags.StringArrayVar(&f.Where, "where", nil, "keep the rows with `KEY=VALUE`, or KEY!=VALUE; may be repeated")
	flags.StringVar(&f.TimeUnit, "time-unit", "", "`unit` of times that are numbers, such as ms; they are converted to seconds")
	flags.StringVar(&f.decimal, "decimal", "", "decimal `mark`: point or comma (default: detect)")
	flags.StringVar(&f.dateOrder, "date-order", "", "`order` in dates such as 01/02/2024 or 240305: dmy, mdy or ymd (default: detect)")
	flags.BoolVar(&f.Sort, "sort", false, "sort timestamps that are out of order")
	flags.BoolVar(&f.Spread, "spread", false, "spread arrivals that share a tick of a coarse clock over that tick, at random")
	flags.BoolVar(&f.SkipBadRows, "skip-bad-rows", false, "leave out rows that cannot be read")
	flags.Uint64Var(&f.Seed, "seed", 0, "`number` that picks the random times")
	for name, choices := range map[string][]string{
		"time-unit":  {"s", "ms", "us", "ns", "d"},
		"decimal":    {"point", "comma"},
		"date-order": {"dmy", "mdy", "ymd"},
		"counts":     {"interval", "cumulative", "rate"},
	} {
		// This fails only for a flag that is not defined.
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
	}
}

func (f *traceFlags) options() (opts trace.Options, err error) {
	opts = f.Options
	var ok bool
	kinds := map[string]trace.Kind{"": 0, "detect": trace.Counts, "interval": trace.IntervalCounts, "cumulative": trace.CumulativeCounts, "rate": trace.Rates}
	switch opts.Kind, ok = kinds[f.counts]; {
	case !ok:
		return opts, invalid("--counts is alone, or =interval, =cumulative or =rate, not %s; --count-column names their column", units.Quote(f.counts))
	case f.gaps && f.timestamps:
		return opts, invalid("give --gaps or --timestamps, not both")
	case f.counts != "" && (f.gaps || f.timestamps):
		return opts, invalid("--counts does not go with --gaps or --timestamps, which mean one arrival in each row")
	case f.gaps:
		opts.Kind = trace.Gaps
	case f.timestamps:
		opts.Kind = trace.Timestamps
	}
	if opts.DecimalMark, ok = map[string]byte{"": 0, "point": '.', ".": '.', "comma": ',', ",": ','}[strings.ToLower(f.decimal)]; !ok {
		return opts, invalid("--decimal is point or comma, not %q", f.decimal)
	}
	orders := map[string]trace.DateOrder{"": 0, "dmy": trace.DayFirst, "mdy": trace.MonthFirst, "ymd": trace.YearFirst}
	if opts.DateOrder, ok = orders[strings.ToLower(f.dateOrder)]; !ok {
		return opts, invalid("--date-order is dmy, mdy or ymd, not %q", f.dateOrder)
	}
	return opts, nil
}

// traceName returns what messages call the trace at path.
func traceName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return textfile.Name(path)
}

// read reads the trace at path, or standard input if path is "-". It says what it
// read, and prints the reader's warnings, on standard error.
func (f *traceFlags) read(cmd *cobra.Command, path string) (*trace.Trace, error) {
	opts, err := f.options()
	if err != nil {
		return nil, err
	}
	var t *trace.Trace
	if path != "-" {
		t, err = trace.Load(cmd.Context(), path, opts)
	} else if t, err = trace.Read(cmd.Context(), cmd.InOrStdin(), opts); err != nil {
		err = fmt.Errorf("%s: %w", traceName(path), err)
	}
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "qtail: read %s: %s\n", traceName(path), t)
	for _, warning := range t.Warnings {
		warn(cmd, "%s: %s", traceName(path), warning)
	}
	return t, nil
}

// formatMeasured prints a quantity of a trace to three digits.
func formatMeasured(t *trace.Trace, x float64, d units.Dimension) string {
	if !t.Seconds {
		d = units.Plain
	}
	return units.FormatRough(x, d)
}

func formatRough(x float64) string { return units.FormatRough(x, units.Plain) }

// parseSeries reads a flag that is empty, or has a value, a list or a range.
func parseSeries(flag, text string, whole bool, parse func(string) (float64, error)) ([]float64, error) {
	items := []string{text}
	if text == "" {
		return nil, nil
	} else if isSeries(text) {
		var err error
		if items, err = expand(text, whole); err != nil {
			return nil, invalid("%s: %v", flag, err)
		}
	}
	return parseList(flag, items, parse)
}

// parsePools reads the numbers of --servers.
func parsePools(text string) ([]int, error) {
	const most = 1_000_000_000
	values, err := parseSeries("--servers", text, true, units.ParseNumber)
	pools := make([]int, len(values))
	for i, x := range values {
		if pools[i] = int(min(max(x, 0), most)); pools[i] < 1 || float64(pools[i]) != x {
			return nil, invalid("--servers: %s is not a whole number from 1 to %d", formatNumber(x), most)
		}
	}
	return pools, err
}
