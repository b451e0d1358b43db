package admission

import (
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

// MaxCount is the largest number of sources that a search tries.
const MaxCount = 1_000_000_000

// probe is the verdict at one whole number.
type probe struct {
	n int
	verdict
}

// boundary finds neighbours low and high = low+1 such that low meets the target
// and high does not. low.n is −1 if even zero does not.
//
// It brackets by growing steps from start, and then bisects. Since the
// logarithm of a tail is nearly straight, secants guide both stages. While
// bracketing they fall short of a concave curve's crossing, so that few models
// larger than the answer are solved. A stride that is not zero stands in for the
// first secant: it is about how far n moves for one unit of excess.
func boundary(start int, stride float64, judge func(n int) (verdict, error)) (low, high probe, err error) {
	const none = MaxCount + 1
	var (
		wall         = none // the least number found too large to solve
		tooLarge     = fmt.Errorf("%w: the answer is above %d", qtail.ErrTooLarge, MaxCount)
		last, before = probe{verdict: unstable()}, probe{verdict: unstable()}
		step         = max(1, start/32) // by trial: a start is seldom closer
		widths       = [2]int{none, none}
	)
	low.n, high.n = -1, none
	for n := start; ; {
		v, err := judge(n)
		switch {
		case errors.Is(err, qtail.ErrTooLarge) && n != start && !(secant(before, last) >= float64(n)):
			wall, tooLarge = n, err
		case err != nil:
			return low, high, err
		case v.meets:
			low = probe{n, v}
		default:
			high = probe{n, v}
		}
		if err == nil && !math.IsNaN(v.excess) && !math.IsInf(v.excess, 0) {
			before, last = last, probe{n, verdict{excess: v.excess}}
		}

		top := min(high.n, wall)
		guess, width := secant(before, last), top-low.n
		if n == start && stride > 0 && !math.IsNaN(last.excess) {
			guess, step = float64(n)-last.excess*stride, 1
		}
		switch {
		case high.n == low.n+1 && high.n != none:
			return low, high, nil
		case width == 1:
			return low, high, tooLarge
		case top == none:
			n = within(guess, low.n+step, min(low.n+max(step, low.n), MaxCount))
			step = min(2*step, MaxCount)
			if guess < float64(low.n+2) && low.n == last.n && widths[0] == none {
				widths[0], step, n = width, 1, low.n+1 // once, trust a secant that says we are there
			}
		case low.n < 0 && wall == none:
			n = max(0, high.n-within(float64(high.n)-guess, step, max(step, high.n/2)))
			step = min(2*step, MaxCount)
		case guess > float64(low.n-1) && guess < float64(top+1) && width <= widths[1]/2+1:
			n = within(guess, low.n+1, top-1)
			widths = [2]int{width, widths[0]}
		default:
			n = low.n + width/2
			widths = [2]int{width, widths[0]}
		}
	}
}

// secant returns where the line through two probes crosses the target, or NaN.
func secant(a, b probe) float64 {
	return float64(b.n) - b.excess*float64(b.n-a.n)/(b.excess-a.excess)
}

// within rounds x down into [low, high]. NaN gives low, and high wins a conflict.
func within(x float64, low, high int) int {
	if !(x >= float64(low)) {
		return min(low, high)
	}
	return int(min(x, float64(high)))
}
