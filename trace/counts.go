package trace

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
)

// How surely the name of a column says that it holds counts.
const (
	notCounts     = iota // a size, a status, a count of errors
	unknownName          // or none
	someCount            // sample_count
	plainCount           // count, value, sum
	arrivalRate          // requests/s
	arrivalsCount        // requests, Total Request Count
)

const arrivalNouns = `(request|req|packet|pkt|frame|call|arrival|event|hit|query|querie|message|msg|job|invocation|transaction|connection|visit|view|order)`

// Names of columns, as plainName leaves them.
var (
	otherName   = pattern(`fail|error|[45]xx|drop|abandon|user|active|thread|token|status|code|port$|id$|^(no|index|seq)$|time|date|latency|duration|elapsed|size|length|^len$|bytes|bits`)
	arrivalName = pattern(arrivalNouns + `s?(count|total|sum)|` + arrivalNouns + `s|offered`)
	rateName    = pattern(`^[rqtp]p[sm]$|rate$|throughput`)
	countName   = pattern(`^(counts?|counter|cnt|sum|values?|n|num|number|total|volume|doccount)$`)
	totalName   = pattern(`total|cumul|counter`)
	perTime     = pattern(`(?i)(?:/|per)[ _]?(s|sec|second|min|minute|h|hour)\)?$|^[rqtp]p([sm])$`)
)

func (t *layout) countRank(column int) int {
	name := plainName(t.names[column][strings.LastIndexByte(t.names[column], '.')+1:])
	isRate := rateName().MatchString(name) || perTime().MatchString(t.names[column])
	switch {
	case t.types[column] != numberCell || otherName().MatchString(name) || t.names[column] == seriesKey:
		return notCounts
	case isRate && (arrivalName().MatchString(name) || rateName().MatchString(name)):
		return arrivalRate
	case arrivalName().MatchString(name):
		return arrivalsCount
	case countName().MatchString(name):
		return plainCount
	case strings.HasSuffix(name, "count"):
		return someCount
	case t.countsRows(column):
		return notCounts
	}
	return unknownName
}

// countColumns returns the columns that are likeliest to hold counts, and their rank.
func (t *layout) countColumns(taken []int) (columns []int, rank int) {
	ranks := make([]int, len(t.types))
	for column := range ranks {
		if !slices.Contains(taken, column) {
			ranks[column] = t.countRank(column)
		}
	}
	rank = slices.Max(ranks)
	return t.columnsWhere(func(j int) bool { return ranks[j] == rank && t.types[j] == numberCell && !slices.Contains(taken, j) }), rank
}

// countColumn returns the column of counts, which is not among those taken.
func (t *layout) countColumn(wanted string, taken []int) (int, error) {
	if wanted != "" {
		return t.findValues(wanted, "--count-column")
	}
	columns, rank := t.countColumns(taken)
	switch {
	case len(columns) == 0:
		return 0, invalidf("--counts: no column of counts found; line %d is %s", t.data[0].line, quote(t.data[0].text))
	case len(columns) > 1 || rank == notCounts:
		return 0, invalidf("the counts may be in %s; choose with --count-column", t.labels(columns))
	}
	return columns[0], nil
}

// A grid is how evenly times are spaced.
type grid struct {
	step float64
	// The shares of the gaps that are one step to 10%, that are multiples of it to
	// 15% of a step, and to 1%.
	single, near, exact float64
}

// newGrid measures sorted, distinct times. Its step is that of the shortest gaps
// but for a stray tenth, since longer ones may be missing intervals.
func newGrid(times []float64) (g grid) {
	const jitter, single, near, exact = 1.25, 0.1, 0.15, 0.01 // in steps; choices, checked on the sample files
	if len(times) < 2 {
		return g
	}
	gaps := floats.SubTo(make([]float64, len(times)-1), times[1:], times[:len(times)-1])
	slices.Sort(gaps)
	short, _ := slices.BinarySearch(gaps, jitter*gaps[len(gaps)/10])
	g.step = gaps[(len(gaps)/10+short)/2]
	each := 1 / float64(len(gaps))
	for _, gap := range gaps {
		off := math.Abs(gap/g.step - max(math.Round(gap/g.step), 1))
		if math.Abs(gap/g.step-1) < single {
			g.single += each
		}
		if off < near {
			g.near += each
		}
		if off < exact {
			g.exact += each
		}
	}
	return g
}

// An interval is a stretch of time with the number of arrivals in it.
type interval struct{ start, length, count float64 }

// A counter is one series of counts. It keeps them as the sizes of its times.
type counter struct{ Trace }

// isCumulative reports whether the counts rise, but for resets after which they are
// no more than a few rows could add. named is whether their name suggests it.
func (c counter) isCumulative(named bool) bool {
	rises, falls, largestRise, highestReset := 0, 0, 0.0, 0.0
	for i, count := range c.Sizes[1:] {
		if step := count - c.Sizes[i]; step > 0 {
			rises, largestRise = rises+1, max(largestRise, step)
		} else if step < 0 {
			falls, highestReset = falls+1, max(highestReset, count)
		}
	}
	const fewestRises = 6 // which counts in no order make once in 7! = 5040 tries
	return (named || rises >= fewestRises) && rises > 0 && rises >= 4*falls && highestReset <= 3*largestRise
}

// intervals returns the counts for each interval, and adds up the resets and the
// missing intervals. The unit of time of a rate is per.
func (c counter) intervals(kind Kind, step, per float64, resets, missing *int) (intervals []interval) {
	const twoSteps = 1.5 // derived: half way from one step to two
	for i, start := range c.Times {
		last, length, count := i+1 == len(c.Times), step, c.Sizes[i]
		if !last {
			length = c.Times[i+1] - start
		}
		switch {
		case kind == CumulativeCounts && last:
			continue
		case kind == CumulativeCounts && c.Sizes[i+1] < count:
			count, *resets = c.Sizes[i+1], *resets+1
		case kind == CumulativeCounts:
			count = c.Sizes[i+1] - count
		case length > twoSteps*step:
			*missing += int(min(math.Round(length/step), maxArrivals)) - 1
			length = step
		}
		if kind == Rates {
			count *= length / per
		}
		intervals = append(intervals, interval{start, length, count})
	}
	return intervals
}

// fromCounts sets the times of t from the counts at the given times.
func (c *collector) fromCounts(ctx context.Context, t *Trace, times, counts []float64) error {
	var counters []counter
	for i, start := range c.seriesStarts {
		end := len(times)
		if i+1 < len(c.seriesStarts) {
			end = c.seriesStarts[i+1]
		}
		if end = min(end, len(times)); start >= end {
			continue
		}
		one := counter{Trace{Times: times[start:end], Sizes: counts[start:end]}}
		if one.sort(ctx); len(slices.Compact(slices.Clone(one.Times))) < len(one.Times) {
			return invalidf("several rows of counts have the same time; keep one series with %s", c.layout.whereAdvice())
		}
		counters = append(counters, one)
	}
	longest := slices.MaxFunc(counters, func(a, b counter) int { return cmp.Compare(len(a.Times), len(b.Times)) })
	if t.Resolution = newGrid(longest.Times[:min(len(longest.Times), clockSample)]).step; t.Resolution == 0 {
		return invalidf("no series has counts at two times")
	}
	kind, per := c.countKind(t, longest)
	if kind == Rates {
		if err := t.RequireSeconds("a rate"); err != nil {
			return err
		}
	}
	var intervals []interval
	var resets, missing int
	for _, one := range counters {
		intervals = append(intervals, one.intervals(kind, t.Resolution, per, &resets, &missing)...)
	}
	t.origin = map[Kind]string{IntervalCounts: "counts", CumulativeCounts: "a cumulative count", Rates: "rates"}[kind] + " in " + c.layout.label(c.countColumn)
	t.warnf("nothing is known of bursts shorter than the interval of %s: the arrivals were placed at random within each, so shorter waits may be understated", t.format(t.Resolution))
	if len(counters) > 1 {
		t.warnf("added up %d series; --where keeps some", len(counters))
	}
	if resets > 0 {
		t.warnf("the count falls in %d rows, which were taken as resets to zero", resets)
	}
	if missing = max(missing, c.lacking); missing > 0 && kind != CumulativeCounts {
		t.warnf("%d intervals have no count and were taken as empty; if they were only not recorded, the load is understated", missing)
	}
	return t.place(ctx, intervals, c.settings)
}

// countKind settles what the counts are, and returns the seconds that a rate is for.
func (c *collector) countKind(t *Trace, longest counter) (kind Kind, per float64) {
	name := c.layout.names[c.countColumn]
	per = 1
	match := perTime().FindStringSubmatch(name)
	if match != nil {
		per = map[byte]float64{'s': 1, 'm': 60, 'h': 3600}[strings.ToLower(match[1] + match[2])[0]]
	}
	switch {
	case c.Kind != Counts:
		return c.Kind, per
	case match != nil || rateName().MatchString(plainName(name)):
		return Rates, per
	case longest.isCumulative(totalName().MatchString(plainName(name))):
		if !totalName().MatchString(plainName(name)) {
			t.warnf("the counts keep rising, so they were taken as a running total; if each is its interval's own, give --counts=interval")
		}
		return CumulativeCounts, per
	case slices.ContainsFunc(longest.Sizes, func(x float64) bool { return x != math.Trunc(x) }):
		t.warnf("some counts are not whole; if they are rates per second, give --counts=rate")
	}
	return IntervalCounts, per
}

// place sets the times to uniform points of their intervals, as Poisson arrivals
// would be given their number. Fractions of an arrival are carried forward.
func (t *Trace) place(ctx context.Context, intervals []interval, s settings) error {
	total := 0.0
	for _, each := range intervals {
		total += each.count
	}
	switch {
	case !(total <= float64(s.maxArrivals)):
		return tooLargef("the counts add up to %.4g arrivals, and the limit is %d; use a part of them", total, s.maxArrivals)
	case math.Round(total) < 2:
		return invalidf("a trace needs at least two arrivals, and the counts add up to %.4g", total)
	}
	random := rand.New(rand.NewPCG(s.Seed, placementStream))
	t.Times, total = make([]float64, 0, int(total)+1), 0
	for _, each := range intervals {
		// Sorted uniform points are the partial sums of exponential gaps, over the whole sum.
		from, sum := len(t.Times), 0.0
		for total += each.count; len(t.Times) < int(math.Round(total)); {
			sum += random.ExpFloat64()
			t.Times = append(t.Times, sum)
		}
		floats.Scale(each.length/(sum+random.ExpFloat64()), t.Times[from:])
		floats.AddConst(each.start, t.Times[from:])
	}
	t.sort(ctx)
	return t.startAtZero()
}
