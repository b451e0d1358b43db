package sim

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/qtail/qtail/dist"
)

// ending is the time at which an on period of some class ends.
type ending struct {
	time  float64
	class int
}

// endings is a binary heap with the earliest first. Unlike container/heap it
// does not allocate for each entry.
type endings []ending

func (h endings) earliest() float64 {
	if len(h) == 0 {
		return math.Inf(1)
	}
	return h[0].time
}

func (h *endings) push(e ending) {
	heap := append(*h, e)
	i := len(heap) - 1
	for ; i > 0 && heap[(i-1)/2].time > e.time; i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i], *h = e, heap
}

func (h *endings) pop() ending {
	heap, n := *h, len(*h)-1
	first, last, i := heap[0], heap[n], 0
	for child := 1; child < n; child = 2*i + 1 {
		if heap[child+1].time < heap[child].time {
			child++
		}
		if last.time <= heap[child].time {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i], *h = last, heap[:n]
	return first
}

// rewind moves the origin of time forward, so that the clock keeps its digits.
func (h endings) rewind(elapsed float64) {
	for i := range h {
		h[i].time -= elapsed
	}
}

// residual draws what is left of a period in progress at a random time. It
// inverts the integrated tail, which is convex, so Newton's method rises to the root.
func residual(law dist.Law, r *rand.Rand) float64 {
	const settled = 1e-9 // a choice, far below what a run can resolve
	target, x := law.Moment(1)*(1-r.Float64()), 0.0
	for x < 1e200 { // no run lasts that long
		step := (dist.Excess(law, x) - target) / law.Survival(x)
		if !(step > settled*x) {
			break
		}
		x += step
	}
	return x
}

func binomial(n int, p float64, r *rand.Rand) int {
	switch {
	case n == 0 || !(p > 0):
		return 0
	case p >= 1:
		return n
	}
	return int(distuv.Binomial{N: float64(n), P: p, Src: r}.Rand())
}
