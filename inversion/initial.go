package inversion

import (
	"context"
	"math"

	"github.com/qtail/qtail"
)

// initialValue returns f(0+) as the limit of s·F(s). The time unit is unknown,
// so s runs over a vast range, or until the transform overflows or underflows,
// and the last quarter of the run must be level.
func (p *problem) initialValue(ctx context.Context) (qtail.Estimate, error) {
	const first, last, ratio, fewest = 0x1p-64, 0x1p256, 16, 8 // the steps in s that are tried; choices
	var products []float64
	peak := 0.0
	for step := first; step <= last; step *= ratio {
		if err := ctx.Err(); err != nil {
			return qtail.Estimate{}, err
		}
		s := 2*max(p.Shift, 0) + step
		value := real(p.f(complex(s, 0)))
		if finite(s*value) && math.Abs(value) >= smallestNormal {
			products = append(products, s*value)
			peak = max(peak, math.Abs(s*value))
		} else if len(products) >= fewest {
			break
		} else {
			products = products[:0] // many transforms are 0/0 near s = 0
		}
	}
	if len(products) < fewest {
		return p.fallShort(qtail.Estimate{Error: math.Inf(1)}, "the transform is zero or not finite for most real s")
	}

	limit := products[len(products)-1]
	stretch := products[len(products)*3/4:]
	movement := 0.0
	for _, v := range stretch {
		movement = max(movement, math.Abs(v-limit))
	}
	estimate := qtail.Estimate{Value: limit, Error: 4*movement + 2*p.Precision*math.Abs(limit)}
	if p.accepts(estimate) {
		return estimate, nil
	}
	// No relative tolerance can be met at zero, so a product that has fallen
	// into the transform's round-off counts as having reached it.
	if size := math.Abs(limit); size <= math.Abs(stretch[0])/1e3 && size <= p.Precision*peak {
		return qtail.Estimate{Error: 2 * size}, nil
	}
	return p.fallShort(estimate, "s times the transform has no clear limit as s grows")
}
