package sim

import (
	"math"
	"slices"
)

// tally accumulates the mean of a quantity and the weight above each level.
type tally struct {
	at      []float64 // the levels, as asked for
	edges   []float64 // the levels in order, between −Inf and +Inf
	weights []float64 // of the values in (edges[i], edges[i+1]]
	bin     int       // where the last value fell, since the next is usually near
	order   int       // if above one, total is of that power of the quantity
	total   float64
}

func newTally(at []float64) tally {
	edges := append([]float64{math.Inf(-1), math.Inf(1)}, at...)
	slices.Sort(edges)
	return tally{at: at, edges: edges, weights: make([]float64, len(edges)-1)}
}

// fewEdges is how many edges are quicker to walk than to bisect. It is a choice.
const fewEdges = 16

// bisect moves to the bin of a value, however far off.
func (t *tally) bisect(value float64) {
	if value > t.edges[t.bin+1] || value <= t.edges[t.bin] {
		bin, _ := slices.BinarySearch(t.edges, value)
		t.bin = max(bin-1, 0)
	}
}

// seek walks to the bin of a value. It is small enough to be inlined.
func (t *tally) seek(value float64) int {
	bin := t.bin
	for value > t.edges[bin+1] {
		bin++
	}
	for value <= t.edges[bin] {
		bin--
	}
	t.bin = bin
	return bin
}

func (t *tally) add(value, weight float64) {
	if len(t.edges) > fewEdges {
		t.bisect(value)
	}
	t.weights[t.seek(value)] += weight
	if t.order > 1 {
		value = math.Pow(value, float64(t.order))
	}
	t.total += value * weight
}

// sweep adds a quantity that moves evenly between low and high for a duration.
func (t *tally) sweep(low, high, duration float64) {
	if t.order > 1 {
		t.total += meanPower(low, high, t.order) * duration
	} else {
		t.total += (low + high) / 2 * duration
	}
	if len(t.edges) > fewEdges {
		t.bisect(high)
	}
	bin := t.seek(high)
	if low >= t.edges[bin] {
		t.weights[bin] += duration
		return
	}
	pace := duration / (high - low)
	for ; low < t.edges[bin]; bin-- {
		t.weights[bin] += (high - t.edges[bin]) * pace
		high = t.edges[bin]
	}
	t.weights[bin] += (high - low) * pace
}

// meanPower returns the mean of x^k between low and high.
func meanPower(low, high float64, k int) float64 {
	sum, power := 1.0, 1.0
	for range k {
		power *= low
		sum = sum*high + power
	}
	return sum / float64(k+1)
}

// flow adds a content that changes at a constant rate for a duration, but not
// below zero, and returns its last value.
func (t *tally) flow(content, rate, duration float64) float64 {
	next := content + rate*duration
	if next >= 0 {
		t.sweep(min(content, next), max(content, next), duration)
		return next
	}
	if content > 0 {
		busy := content / -rate
		t.sweep(0, content, busy)
		duration -= busy
	}
	t.weights[0] += duration
	return 0
}

// collect returns the mean and then the tail at each level, and starts afresh.
func (t *tally) collect() []ratio {
	for i := len(t.weights) - 1; i > 0; i-- {
		t.weights[i-1] += t.weights[i]
	}
	ratios := []ratio{{t.total, t.weights[0]}}
	for _, x := range t.at {
		t.bisect(x)
		ratios = append(ratios, ratio{t.weights[t.seek(x)+1], t.weights[0]})
	}
	clear(t.weights)
	t.total = 0
	return ratios
}

// buffers are finite buffers of several sizes under one input.
type buffers struct {
	each    []buffer
	elapsed float64
	held    float64 // the integral of the total content
}

type buffer struct{ size, content, overflow, lost float64 }

func newBuffers(sizes []float64) buffers {
	b := buffers{each: make([]buffer, len(sizes))}
	for i, size := range sizes {
		b.each[i].size = size
	}
	return b
}

// flow changes each content at a constant rate for a duration. In a slot, any
// loss counts as a whole slot of overflow.
func (b *buffers) flow(rate, duration float64, slot bool) {
	b.elapsed += duration
	change, held := rate*duration, 0.0
	for i := range b.each {
		one := &b.each[i]
		one.content += change
		if lost := one.content - one.size; lost > 0 {
			one.content = one.size
			one.lost += lost
			if slot {
				one.overflow += duration
			} else {
				one.overflow += lost / rate
			}
		} else if one.content < 0 {
			one.content = 0
		}
		held += one.content
	}
	b.held += held * duration
}

// collect returns the total content, then the overflow and loss of each buffer.
func (b *buffers) collect() []ratio {
	ratios := []ratio{{b.held, b.elapsed}}
	for i := range b.each {
		one := &b.each[i]
		ratios = append(ratios, ratio{one.overflow, b.elapsed}, ratio{one.lost, b.elapsed})
		one.overflow, one.lost = 0, 0
	}
	b.elapsed, b.held = 0, 0
	return ratios
}

func newLosses(intervals []Interval) []Loss {
	losses := make([]Loss, len(intervals)/2)
	for i := range losses {
		losses[i] = Loss{intervals[1+2*i], intervals[2+2*i]}
	}
	return losses
}
