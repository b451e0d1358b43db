package sim

import (
	"cmp"
	"math"
	"slices"

	"github.com/qtail/qtail/mapg1"
)

// Measure is a quantity of a queue of customers. A customer comes after those
// ahead of it in its batch.
type Measure int

// The measures.
const (
	Waiting         Measure = iota // a customer's time before its service first begins
	Workload                       // all unfinished work, at a random time
	Sojourn                        // a customer's time from arrival to departure
	Length                         // the customers in the system, at a random time
	LengthAtArrival                // the customers that one finds in the system
	Lost                           // the fraction of customers that a finite buffer turns away
)

// Limit is the rule by which a finite buffer turns customers away. Those of a
// batch are judged one by one, and none is ever pushed out.
//
// The work that a customer finds is the time that it would wait, so that a limit
// on it is a timeout. With priorities it is the unfinished work of all classes,
// for each server.
type Limit int

// The limits.
const (
	NoLimit   Limit = iota
	Capacity        // the system holds so many customers, those in service included
	WorkFound       // a customer is turned away if it finds more than so much work
	WorkFits        // the same if the work found and its own are more, as in a switch
)

// MaxCapacity is the most customers that a simulated [Capacity] lets a system hold.
const MaxCapacity = 10_000_000

// Query says what to measure in a queue.
type Query struct {
	Measure Measure
	// Classes holds the indexes of the classes whose customers count; empty means
	// all. It must be empty for a measure that is taken at a random time.
	Classes []int
	// At holds the levels x of the tail P(X > x), in any order. For [Lost] it holds
	// the sizes of the buffer, and the loss at each takes the place of the tail.
	At []float64
	// Limit makes the buffer finite, and lets the load exceed one. Only the
	// customers that are admitted then count, except in [Lost].
	Limit Limit
	// Buffer is the size of that buffer. It is zero for [Lost].
	Buffer float64
}

func (q Query) check(m mapg1.Model) error {
	switch {
	case q.Measure < Waiting || q.Measure > Lost:
		return invalid("there is no measure %d", q.Measure)
	case q.Limit < NoLimit || q.Limit > WorkFits:
		return invalid("there is no limit %d", q.Limit)
	case len(q.Classes) > 0 && q.Measure.atRandomTime():
		return invalid("the workload and the length belong to the whole queue, not to a class")
	case q.Limit == NoLimit && (q.Measure == Lost || q.Buffer != 0):
		return invalid("a finite buffer needs a Limit: Capacity, WorkFound or WorkFits")
	case q.Measure == Lost && q.Buffer != 0:
		return invalid("a loss takes the sizes of its buffer from At, not from Buffer")
	}
	for _, class := range q.Classes {
		if class < 0 || class >= len(m.Classes) {
			return invalid("there is no class %d in a model of %d", class, len(m.Classes))
		}
	}
	if q.Limit == Capacity {
		for _, size := range q.sizes() {
			if size > MaxCapacity {
				return tooLarge("the capacity", size, MaxCapacity)
			}
			if !(size >= 1) || size != math.Trunc(size) {
				return invalid("the capacity must be a whole number of at least 1 customer, not %g", size)
			}
		}
	}
	return cmp.Or(checkPoints("buffer size", q.sizes()), checkPoints("level", q.At))
}

// sizes returns the size of the buffer of each queue that the query needs.
func (q Query) sizes() []float64 {
	if q.Measure == Lost {
		return q.At
	}
	return []float64{q.Buffer}
}

func (q Query) counts(class int) bool {
	return len(q.Classes) == 0 || slices.Contains(q.Classes, class)
}

// inCustomers reports whether the query's points are numbers of customers.
func (q Query) inCustomers() bool {
	return q.Measure == Length || q.Measure == LengthAtArrival || q.Measure == Lost && q.Limit == Capacity
}

func (m Measure) atRandomTime() bool { return m == Workload || m == Length }

// refuses reports whether a buffer of the size turns away a customer who needs
// that service, and finds that much work and that many others.
func (l Limit) refuses(size, service, work float64, present int) bool {
	switch l {
	case Capacity:
		return float64(present) >= size
	case WorkFound:
		return work > size
	case WorkFits:
		return work+service > size
	}
	return false
}
