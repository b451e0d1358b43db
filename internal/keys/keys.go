// Package keys lets a method refuse, by name, the keys of a model that it does
// not honour.
package keys

import (
	"fmt"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// Set is a set of the keys that make a model other than independent sources at
// one server in order of arrival. A class's target is not among them, as it does
// not change the queue.
type Set uint

// The keys.
const (
	Servers Set = 1 << iota
	Priority
	Preemption
	Marks

	None Set = 0
	All      = Servers | Priority | Preemption | Marks
)

var names = []struct {
	key  Set
	name string
}{
	{Servers, "several servers (the key servers)"},
	{Priority, "priorities (the key priority)"},
	{Preemption, "preemption (the key preemption)"},
	{Marks, "marked arrivals (the source mmap)"},
}

// Of returns the keys that have an effect on the model. One priority for all
// classes has none, and neither has preemption then.
func Of(m mapg1.Model) (used Set) {
	if m.Servers > 1 {
		used |= Servers
	}
	for _, c := range m.Classes {
		if c.Priority != m.Classes[0].Priority {
			used |= Priority
		}
		if marked, _ := c.Source.Marked(); marked != nil {
			used |= Marks
		}
	}
	if used&Priority != 0 && m.Preemption != mapg1.NoPreemption {
		used |= Preemption
	}
	return used
}

// Refuse returns an error that wraps [qtail.ErrUnsupported] if the model uses a
// key that is not honoured. who names the method, as in "the asymptote".
func Refuse(m mapg1.Model, who string, honoured Set) error {
	refused := Of(m) &^ honoured
	for _, n := range names {
		if refused&n.key != 0 {
			return fmt.Errorf("%w: %s does not take %s", qtail.ErrUnsupported, who, n.name)
		}
	}
	return nil
}
