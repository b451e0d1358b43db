package trace

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// This file holds the checks for files whose rows are not one arrival each. Their
// thresholds were chosen, not derived, and are held to the forms in the tests.

// checkRows refuses a file that seems not to have one row for each arrival, at its
// start. If the user said that it has, the doubt is only a warning.
func (c *collector) checkRows(t *Trace, times []float64) error {
	times = times[:min(len(times), headRows)]
	doubt := cmp.Or(c.doubtMetrics(), c.doubtCounts(t, times), c.doubtRepeats(times), c.doubtEnds(t))
	switch {
	case doubt == "":
	case c.Kind != 0:
		t.warnf("%s", doubt)
	default:
		return invalidf("%s; or give --timestamps if each row is one arrival at its time", doubt)
	}
	return nil
}

// doubtCounts recognizes evenly spaced rows beside a column of numbers.
func (c *collector) doubtCounts(t *Trace, times []float64) string {
	const some, most, nearlyAll, all = 0.25, 0.6, 0.9, 0.99 // shares of the gaps; choices, checked on the sample files
	l := c.layout
	if l.series {
		return "this is the result of a range query, with a count for each interval; give --counts"
	}
	if column := c.parts[0].column; c.Column == "" && c.Kind == 0 && l.countRank(column) >= arrivalRate && !l.isNamedRising(column) {
		return fmt.Sprintf("%s seems to hold a count for each interval, not times; give --counts, or --gaps", l.label(column))
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(times)))
	g, tied := newGrid(distinct), len(distinct) < len(times)
	columns, rank := l.countColumns(c.taken())
	dense := len(distinct) >= 5 && g.single >= most && g.near >= nearlyAll
	switch {
	case len(columns) == 0:
		return ""
	case tied:
		// Several series, or a coarse clock: series have as many rows at each time.
		if rank < plainCount || !dense || !evenlyTied(times) {
			return ""
		}
	case rank >= arrivalRate && (dense || len(distinct) >= 3 && g.exact > all && g.single >= some):
	case c.sizes.amount != nil || len(l.distinct(columns[0])) < 2:
		return ""
	case rank >= someCount && (dense || len(distinct) >= 8 && g.exact > all && g.single >= some):
	case !dense || g.exact < nearlyAll:
		return ""
	case rank == notCounts:
		if c.Kind == 0 {
			t.warnf("the rows are evenly spaced and each was taken as one arrival; if they are totals for each interval, give --counts")
		}
		return ""
	}
	return fmt.Sprintf("the rows are evenly spaced, and %s seems to hold a count for each interval; give --counts", l.label(columns[0]))
}

// isNamedRising recognizes a column called "arrivals" that holds their times.
func (t *layout) isNamedRising(column int) bool {
	return t.namedKind(column) == Timestamps && (len(t.types) == 1 || t.rises(column))
}

// evenlyTied reports whether four times in five occur equally often.
func evenlyTied(times []float64) bool {
	rowsAt, timesWith := map[float64]int{}, map[int]int{}
	for _, time := range times {
		rowsAt[time]++
	}
	most := 0
	for _, rows := range rowsAt {
		timesWith[rows]++
		most = max(most, timesWith[rows])
	}
	return 5*most >= 4*len(rowsAt)
}

var (
	metricName  = pattern(`^(metric|metricname|measurement)$`)
	requestName = pattern(`(request|req|trace|correlation|call|job|task)id$`)
	stageWords  = [][2]string{
		{"start", "end"}, {"start", "finish"}, {"start", "stop"}, {"begin", "end"}, {"started", "finished"}, {"started", "completed"},
		{"request", "response"}, {"arrival", "departure"}, {"arrive", "depart"}, {"enqueue", "dequeue"},
	}
)

const severalRows = "each request seems to have several rows, %s; keep one with %s"

// doubtMetrics recognizes a row for each metric or stage of a request by the words used.
func (c *collector) doubtMetrics() string {
	l := c.layout
	for column, kind := range l.types {
		if kind != textCell {
			continue
		}
		values := l.distinct(column)
		index := func(word string) int {
			return slices.IndexFunc(values, func(value string) bool { return strings.EqualFold(value, word) })
		}
		chosen := -1
		if len(values) > 1 && metricName().MatchString(plainName(l.names[column])) {
			chosen = max(index("http_reqs"), 0)
		}
		for _, words := range stageWords {
			if len(values) <= 8 && index(words[0]) >= 0 && index(words[1]) >= 0 {
				chosen = index(words[0])
			}
		}
		if chosen >= 0 && !c.choseValues(column) {
			return fmt.Sprintf(severalRows, "as "+l.label(column)+" shows", l.where(column, values[chosen]))
		}
	}
	return ""
}

// choseValues reports whether --where lists the values of a column.
func (c *collector) choseValues(column int) bool {
	return slices.ContainsFunc(c.conditions, func(each condition) bool {
		found, err := c.layout.find(each.key, "")
		return err == nil && found == column && !each.negated
	})
}

// doubtRepeats recognizes a request's id in several rows, and rows that come in
// sets of one time with the same labels in turn.
func (c *collector) doubtRepeats(times []float64) string {
	l := c.layout
	const fewestSets = 5 // a choice
	for column, kind := range l.types {
		isID := requestName().MatchString(plainName(l.names[column]))
		if kind != textCell && !isID {
			continue
		}
		values := l.distinct(column)
		if isID && len(values) >= fewestSets && 3*len(values) <= 2*len(l.cells) {
			return fmt.Sprintf(severalRows, "as "+l.label(column)+" shows", l.whereAdvice())
		}
		rows, period := min(len(times), len(l.cells)), len(values)
		if period < 2 || c.skipped > 0 || c.choseValues(column) {
			continue
		}
		sets, inTurn := 1, true
		for i := 1; i < rows && inTurn; i++ {
			inTurn = string(cell(l.cells[i], column)) == values[i%period] && (i%period == 0 || times[i] == times[i-1])
			if times[i] != times[i-1] {
				sets++
			}
		}
		if inTurn && sets >= fewestSets {
			return fmt.Sprintf(severalRows, "one for each value of "+l.label(column), l.where(column, values[0]))
		}
	}
	return ""
}

func (t *layout) where(column int, value string) string {
	condition := cmp.Or(t.names[column], fmt.Sprint(column+1)) + "=" + value
	if quoted := quote(condition); strings.ContainsAny(quoted, ` \'$&;|<>()*?`+"`") {
		condition = quoted
	}
	return "--where " + condition
}

// whereAdvice suggests a --where on the column of text that has the fewest values.
func (t *layout) whereAdvice() string {
	advice, fewest := "--where KEY=VALUE", len(t.cells)
	for column, kind := range t.types {
		if kind != textCell {
			continue
		}
		values := t.distinct(column)
		if slices.Contains(values, "Aggregated") { // Locust's sum of the other rows
			return t.where(column, "Aggregated")
		}
		if 1 < len(values) && len(values) < fewest {
			advice, fewest = "--where, such as "+t.where(column, values[0]), len(values)
		}
	}
	return advice
}

// doubtEnds recognizes times at which requests ended.
func (c *collector) doubtEnds(t *Trace) string {
	l, column := c.layout, c.parts[len(c.parts)-1].column
	if c.durations.amount != nil || column >= len(l.names) || !l.namedEnd(column) {
		return ""
	}
	doubt := l.label(column) + " seems to hold the times at which requests ended, not those at which they arrived"
	durations := l.columnsWhere(func(j int) bool { return j != column && l.namedDuration(j) })
	if len(durations) == 0 {
		t.warnf("%s; a server smooths its departures, so give --duration-column if a column says how long each took", doubt)
		return ""
	}
	return fmt.Sprintf("%s; give --duration-column %s to go back to their starts", doubt, quote(l.names[durations[0]]))
}

// checkLostDays refuses or warns of times of day that go back by hours, as they do
// where the day is in a column that was not understood, or in none.
func (c *collector) checkLostDays(t *Trace, s *series, midnights int) error {
	l := c.layout
	const hour = 3600
	goesBack := false
	if rises, falls := s.moves(); rises > falls {
		for i := 1; i < len(s.values) && !goesBack; i++ {
			goesBack = s.values[i] < s.values[i-1]-hour
		}
	}
	days := l.columnsWhere(func(j int) bool {
		return (l.namedDay(j) || l.types[j] == dayCell) && !slices.Contains(c.taken(), j) && len(l.distinct(j)) > 1
	})
	switch {
	case len(days) > 0 && (goesBack || c.Sort || midnights > 0):
		return invalidf("the times have no day, which seems to be in %s; join the two as in --column %s+%s",
			l.label(days[0]), l.reference(days[0]), l.reference(c.parts[0].column))
	case len(days) > 0:
		t.warnf("the times were all taken to be of one day; if the day is in %s, give --column %s+%s",
			l.label(days[0]), l.reference(days[0]), l.reference(c.parts[0].column))
	case goesBack && !c.Sort:
		return invalidf("line %d: the clock goes back, by hours at some point, and the times have no day; "+
			"add the date to them, or give --sort if they are all of one day", s.fallLine)
	case goesBack:
		t.warnf("the times have no day and go back by hours; sorting took them to be of one day")
	case midnights > 1:
		t.warnf("the times have no day and pass midnight %d times; a day without rows cannot be seen", midnights)
	}
	return nil
}
