package sim

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// Interval is a simulated quantity with its confidence interval.
type Interval struct {
	Value, Low, High float64
	// Rough means that the run was too short to trust the interval: a few
	// replications supplied most of the value, or the queue was still filling.
	// Something that was never seen is a Rough zero.
	Rough bool
}

// Covers reports whether x lies in the interval.
func (i Interval) Covers(x float64) bool { return i.Low <= x && x <= i.High }

// String formats the interval as "0.0312 ± 0.0004".
func (i Interval) String() string {
	text := fmt.Sprintf("%.4g ± %.2g", i.Value, i.High-i.Value)
	if i.Rough {
		text += " (rough)"
	}
	return text
}

// Distribution describes a simulated quantity X.
type Distribution struct {
	Mean Interval   // means nothing where E[X] is infinite, as it can be with heavy tails
	Tail []Interval // P(X > x), for each level x in the order given
}

// Loss describes a finite buffer.
type Loss struct {
	Overflow Interval // the fraction of the time in which input is lost
	Rate     Interval // the input lost in unit time
}

// ratio is a total and the number of customers, or the time, that it is spread over.
type ratio struct{ total, weight float64 }

func (r ratio) plus(s ratio) ratio { return ratio{r.total + s.total, r.weight + s.weight} }

func (r ratio) mean() float64 {
	if r.weight == 0 {
		return 0
	}
	return r.total / r.weight
}

// newInterval estimates a ratio from independent replications of it, by the
// delta method and Student's t.
func newInterval(samples []ratio, confidence float64) Interval {
	var sum ratio
	for _, sample := range samples {
		sum = sum.plus(sample)
	}
	if sum.total == 0 {
		return Interval{Rough: true}
	}
	// Shares of the sum neither overflow nor underflow when squared.
	var spread, concentration float64
	for _, sample := range samples {
		share := sample.total / sum.total
		excess := share - sample.weight/sum.weight
		spread += excess * excess
		concentration += share * share
	}
	n, value := float64(len(samples)), sum.total/sum.weight
	half := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile((1+confidence)/2) * math.Sqrt(spread*n/(n-1)) * value
	// n·concentration is one plus the squared coefficient of variation of the totals.
	return Interval{value, max(value-half, 0), value + half, !(n*concentration < min(2, 1+n/16))}
}

func newDistribution(intervals []Interval) Distribution {
	return Distribution{Mean: intervals[0], Tail: intervals[1:len(intervals):len(intervals)]}
}
