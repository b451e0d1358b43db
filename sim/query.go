package sim

import (
	"slices"

	"github.com/qtail/qtail/mapg1"
)

// Measure is a quantity of the BMAP/G/1 queue, served first come, first served.
// A customer comes after those ahead of it in its batch.
type Measure int

// The measures.
const (
	Waiting         Measure = iota // a customer's time before service
	Workload                       // the unfinished work, at a random time
	Sojourn                        // a customer's waiting and service
	Length                         // the customers in the system, at a random time
	LengthAtArrival                // the customers that one finds in the system
)

// Query says what to measure in a queue.
type Query struct {
	Measure Measure
	// Classes holds the indexes of the classes whose customers count; empty means
	// all. It must be empty for a measure that is taken at a random time.
	Classes []int
	// At holds the levels x of the tail P(X > x), in any order.
	At []float64
}

func (q Query) check(m mapg1.Model) error {
	if q.Measure < Waiting || q.Measure > LengthAtArrival {
		return invalid("there is no measure %d", q.Measure)
	}
	if len(q.Classes) > 0 && (q.Measure == Workload || q.Measure == Length) {
		return invalid("the workload and the length belong to the whole queue, not to a class")
	}
	for _, class := range q.Classes {
		if class < 0 || class >= len(m.Classes) {
			return invalid("there is no class %d in a model of %d", class, len(m.Classes))
		}
	}
	return checkPoints("level", q.At)
}

func (q Query) counts(class int) bool {
	return len(q.Classes) == 0 || slices.Contains(q.Classes, class)
}
