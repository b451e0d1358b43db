package admission

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

// maxDecisions is how many decisions a controller remembers before it starts afresh.
const maxDecisions = 1 << 18

// Controller admits and releases calls, each of which is one source of a class,
// so that the calls in progress meet a target. It is safe for concurrent use.
//
// It remembers its decision on each mix of calls, so a repeated one costs a
// look-up. Working out a new decision holds up neither look-ups nor releases.
type Controller struct {
	planner *Planner
	target  Target
	method  Method
	solving chan struct{} // holds a token while a decision is worked out

	mutex     sync.Mutex
	counts    []int
	decisions map[string]decision
	key       []byte
}

type decision struct {
	admit bool
	err   error
}

// NewController returns a controller that decides by the given method, usually
// Exact or EffectiveBandwidth. The model's counts, which may be zero, are the
// calls in progress at the start. The options are passed to the solver.
func NewController(m mapg1.Model, t Target, method Method, opts ...mapg1.Option) (*Controller, error) {
	planner, err := NewPlanner(m, opts...)
	if err != nil {
		return nil, err
	}
	if err := method.check(t); err != nil {
		return nil, err
	}
	return &Controller{
		planner: planner, target: t, method: method, solving: make(chan struct{}, 1),
		counts: planner.asGiven().counts, decisions: map[string]decision{},
	}, nil
}

// Admit adds a call of the class, given by its index, if the target is then
// still met, and reports whether it did. After an error it did not.
func (c *Controller) Admit(ctx context.Context, class int) (bool, error) {
	if err := c.planner.checkClass(class); err != nil {
		return false, err
	}
	d, unknown := c.admitIfKnown(class)
	if unknown == nil {
		return d.admit, d.err
	}
	select {
	case c.solving <- struct{}{}:
		defer func() { <-c.solving }()
	case <-ctx.Done():
		return false, ctx.Err()
	}
	for { // the mix may change while a decision is worked out
		if d, unknown = c.admitIfKnown(class); unknown == nil {
			return d.admit, d.err
		}
		v, err := c.planner.judge(ctx, scenario{unknown, 1}, c.target, c.method)
		if ctx.Err() != nil {
			return false, ctx.Err()
		}
		c.remember(unknown, decision{v.meets, err})
	}
}

// admitIfKnown acts on the remembered decision for one more call of the class.
// If there is none, it returns the mix to decide on.
func (c *Controller) admitIfKnown(class int) (d decision, unknown []int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.counts[class]++
	d, known := c.decisions[string(c.keyOf(c.counts))]
	if !known {
		unknown = slices.Clone(c.counts)
	}
	if !d.admit {
		c.counts[class]--
	}
	return d, unknown
}

func (c *Controller) remember(counts []int, d decision) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if len(c.decisions) >= maxDecisions {
		clear(c.decisions)
	}
	c.decisions[string(c.keyOf(counts))] = d
}

// keyOf encodes a mix in a buffer that the mutex guards.
func (c *Controller) keyOf(counts []int) []byte {
	c.key = c.key[:0]
	for _, n := range counts {
		c.key = binary.AppendUvarint(c.key, uint64(n))
	}
	return c.key
}

// Release ends a call of the class. It is an error if none is in progress.
func (c *Controller) Release(class int) error {
	if err := c.planner.checkClass(class); err != nil {
		return err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.counts[class] == 0 {
		return fmt.Errorf("%w: class %d has no call to release", qtail.ErrInvalid, class)
	}
	c.counts[class]--
	return nil
}

// Counts returns the number of calls in progress in each class.
func (c *Controller) Counts() []int {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return slices.Clone(c.counts)
}

// Load returns the load of the calls in progress.
func (c *Controller) Load() float64 {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.planner.load(scenario{c.counts, 1}, AverageRate)
}
