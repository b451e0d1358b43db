package heavytail

import (
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/roots"
)

// DecayRate returns the θ* in P(Q > x) = exp(−θ*·x·(1+o(1))) for a slotted queue
// that serves capacity in each slot: the supremum of the θ with
// cumulant(θ) < capacity·θ.
//
// The cumulant is the limit of log E[exp(θ·S)]/t for the input S over t slots.
// It may be +Inf or NaN where that diverges. That the input obeys the large
// deviations principle is for the caller to know. Under heavy-tailed or
// long-range dependent input the cumulant diverges for all θ > 0, and the error
// is [qtail.ErrUndefined]. If the input never exceeds the capacity, θ* is +Inf.
func DecayRate(cumulant func(theta float64) float64, capacity float64) (Result, error) {
	const t theorem = makowski + "(3.7)"
	if cumulant == nil {
		return Result{}, fmt.Errorf("%w: the cumulant function is nil", qtail.ErrInvalid)
	}
	if err := positive("the capacity", capacity); err != nil {
		return Result{}, err
	}
	// The search is over capacity·θ, which has no unit. Below the least value a
	// cumulant that is computed as a logarithm is mostly rounding error.
	const least, most = 0x1p-40, 0x1p400
	inside := func(u float64) bool { return cumulant(u/capacity) < u }
	low := 1.0
	for ; !inside(low); low /= 2 {
		if low > least {
			continue
		}
		if value := cumulant(low / capacity); value < math.Inf(1) {
			return Result{}, t.stable(value/low*capacity, capacity)
		}
		return Result{}, fmt.Errorf("%w: %s needs a cumulant that is finite for some θ > 0", qtail.ErrUndefined, t)
	}
	for ; inside(2 * low); low *= 2 {
		if low > most {
			return t.result(Asymptotic, math.Inf(1)), nil
		}
	}
	high := roots.Least(low, 2*low, func(u float64) bool { return !inside(u) })
	low = math.Nextafter(high, 0)
	r := Result{Value: low / capacity, Log: math.Log(low / capacity), Kind: Asymptotic, Source: string(t)}
	if !(cumulant(high/capacity) < math.Inf(1)) {
		r.Caveat = "the cumulant jumps to infinity here; if that is an overflow in computing it, the rate is greater"
	}
	return r, nil
}
