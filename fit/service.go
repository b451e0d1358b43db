package fit

import (
	"fmt"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

// mostAtoms is the most values in a fitted discrete law.
const mostAtoms = 16

// Service returns a law for measured sizes or service times, in their unit and
// with their mean. It is their own law if they take at most 16 values; otherwise
// the gamma law of the same variance if that is close; otherwise a discrete law
// on the means of 16 groups of like sizes. Their order is not used.
func Service(sizes []float64) (dist.Law, error) {
	mean, err := meanSize(sizes)
	if err != nil {
		return nil, err
	}
	groups := distinctSizes(sizes)
	if groups == nil {
		groups = binnedSizes(sizes, mean)
		if gamma, ok := closeGamma(sizes, mean, groups); ok {
			return gamma, nil
		}
		groups = mergeGroups(groups)
	}
	if len(groups) == 1 {
		return asLaw(dist.NewDeterministic(groups[0].mean))
	}
	values, weights := make([]float64, len(groups)), make([]float64, len(groups))
	for i, g := range groups {
		values[i], weights[i] = g.mean, g.count
	}
	return asLaw(dist.NewDiscrete(values, weights))
}

// asLaw returns a nil interface, not a zero law, beside an error.
func asLaw(law dist.Law, err error) (dist.Law, error) {
	if err != nil {
		return nil, err
	}
	return law, nil
}

func meanSize(sizes []float64) (float64, error) {
	total := 0.0
	for i, size := range sizes {
		if !(size >= 0 && size < 1e90) {
			return 0, fmt.Errorf("%w: sizes[%d] is %g; it must be at least 0 and below 1e90", qtail.ErrInvalid, i, size)
		}
		total += size
	}
	if total < 1e-90 {
		return 0, fmt.Errorf("%w: no size is above zero", qtail.ErrInvalid)
	}
	return total / float64(len(sizes)), nil
}

// group is a number of like sizes.
type group struct{ mean, count float64 }

// distinctSizes returns a group for each size, or nil if there are too many.
func distinctSizes(sizes []float64) (groups []group) {
	for _, size := range sizes {
		i := slices.IndexFunc(groups, func(g group) bool { return g.mean == size })
		if i < 0 {
			if i = len(groups); i == mostAtoms {
				return nil
			}
			groups = append(groups, group{mean: size})
		}
		groups[i].count++
	}
	return groups
}

// binnedSizes returns groups, in increasing order, of sizes within 0.8% of each other.
func binnedSizes(sizes []float64, mean float64) []group {
	groups := make([]group, bins)
	for _, size := range sizes {
		g := &groups[binOf(size/mean)]
		g.count++
		g.mean += (size - g.mean) / g.count
	}
	return slices.DeleteFunc(groups, func(g group) bool { return g.count == 0 })
}

// closeGamma returns the gamma law with the sizes' mean and variance, and whether
// it is near them both in its distribution function and in its third moment.
func closeGamma(sizes []float64, mean float64, groups []group) (dist.Law, bool) {
	const skewSlack = 0.1 // in the log of the third moment; a choice
	n := float64(len(sizes))
	var variance, third float64
	for _, size := range sizes {
		x := size / mean
		variance, third = variance+(x-1)*(x-1)/n, third+x*x*x/n
	}
	gamma, err := dist.NewGamma(1/variance, mean)
	if err != nil || math.Abs(math.Log((1+variance)*(1+2*variance)/third)) > skewSlack {
		return nil, false
	}
	above := n
	for _, g := range groups {
		// The second term allows for the noise of a small sample.
		if math.Abs(gamma.Survival(g.mean)-(above-g.count/2)/n)+g.count/n/2 > 0.03+1/math.Sqrt(n) {
			return nil, false
		}
		above -= g.count
	}
	return gamma, true
}

// mergeGroups joins neighbours until mostAtoms are left, each time the two whose
// joining loses the least variance.
func mergeGroups(groups []group) []group {
	for len(groups) > mostAtoms {
		best, leastLoss := 0, math.Inf(1)
		for i, b := range groups[1:] {
			a := groups[i]
			if loss := (b.mean - a.mean) * (b.mean - a.mean) * a.count * b.count / (a.count + b.count); loss < leastLoss {
				best, leastLoss = i, loss
			}
		}
		a, b := &groups[best], groups[best+1]
		a.count += b.count
		a.mean += (b.mean - a.mean) * b.count / a.count
		groups = slices.Delete(groups, best+1, best+2)
	}
	return groups
}
