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

// maxDecisions is how many decisions a controller remembers before it starts
// afresh. It is chosen to take some tens of megabytes.
const maxDecisions = 1 << 18

// Controller admits and releases calls, each of which is one source of a class,
// so that the calls in progress meet a target and their classes' own. It is safe
// for concurrent use.
//
// It remembers its decision on each mix of calls, so a repeated one costs a
// look-up. Working out a new decision holds up neither look-ups nor releases.
// Where waits provably grow with the calls, one solve decides many mixes.
type Controller struct {
	planner *Planner
	solving chan struct{} // holds a token while a decision is worked out
	survey  *survey       // for the holder of the token

	mutex     sync.Mutex
	counts    []int
	decisions map[string]*decision
	key       []byte
}

type decision struct {
	admit   bool
	binding string
	err     error
}

// NewController returns a controller that decides by the given method, usually
// Exact or EffectiveBandwidth. The model's counts, which may be zero, are the
// calls in progress at the start. The options are passed to the solver.
func NewController(m mapg1.Model, t Target, method Method, opts ...mapg1.Option) (*Controller, error) {
	planner, err := NewPlanner(m, opts...)
	if err != nil {
		return nil, err
	}
	s, err := planner.searchFor(t, method)
	if err != nil {
		return nil, err
	}
	return &Controller{
		planner: planner, survey: newSurvey(s), solving: make(chan struct{}, 1),
		counts: planner.asGiven().counts, decisions: map[string]*decision{},
	}, nil
}

// check returns an error unless the controller has a model with these classes.
func (c *Controller) check(classes ...int) error {
	if c == nil {
		c = &Controller{}
	}
	return c.planner.check(classes...)
}

// Admit adds a call of the class, given by its index, if the targets are then
// still met, and reports whether it did. After an error it did not. A call of a
// marked source counts for all of its marks.
func (c *Controller) Admit(ctx context.Context, class int) (bool, error) {
	admitted, _, err := c.Offer(ctx, class)
	return admitted, err
}

// Offer is [Controller.Admit], and says why a call is refused: binding names a
// class whose own target it would break, as in [Admitted].
func (c *Controller) Offer(ctx context.Context, class int) (admitted bool, binding string, err error) {
	if err := c.check(class); err != nil {
		return false, "", err
	}
	d, unknown := c.admitIfKnown(class)
	if unknown == nil {
		return d.admit, d.binding, d.err
	}
	select {
	case c.solving <- struct{}{}:
		defer func() { <-c.solving }()
	case <-ctx.Done():
		return false, "", ctx.Err()
	}
	for { // the mix may change while a decision is worked out
		if d, unknown = c.admitIfKnown(class); unknown == nil {
			return d.admit, d.binding, d.err
		}
		made := c.survey.decide(ctx, unknown)
		if ctx.Err() != nil {
			return false, "", ctx.Err()
		}
		c.remember(unknown, &made)
	}
}

// add changes the count of a class, under the mutex.
func (c *Controller) add(class, calls int) {
	for _, i := range c.planner.groups[class] {
		c.counts[i] += calls
	}
}

// admitIfKnown acts on the remembered decision for one more call of the class.
// If there is none, it returns the mix to decide on.
func (c *Controller) admitIfKnown(class int) (d *decision, unknown []int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.add(class, 1)
	if d = c.decisions[string(c.keyOf(c.counts))]; d == nil {
		unknown = slices.Clone(c.counts)
	}
	if d == nil || !d.admit {
		c.add(class, -1)
	}
	return d, unknown
}

func (c *Controller) remember(counts []int, d *decision) {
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
	if err := c.check(class); err != nil {
		return err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.counts[class] == 0 {
		return fmt.Errorf("%w: class %d has no call to release", qtail.ErrInvalid, class)
	}
	c.add(class, -1)
	return nil
}

// Counts returns the number of calls in progress in each class.
func (c *Controller) Counts() []int {
	if c.check() != nil {
		return nil
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return slices.Clone(c.counts)
}

// Load returns the load of the calls in progress, for each server.
func (c *Controller) Load() float64 {
	if c.check() != nil {
		return 0
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.planner.load(scenario{c.counts, 1, max(c.planner.model.Servers, 1)}, AverageRate)
}
