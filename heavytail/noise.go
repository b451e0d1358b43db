package heavytail

import (
	"cmp"
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

// FractionalNoise is a slotted queue under fractional Gaussian noise: the input over t
// slots is normal, with mean Mean·t and variance Variance·t^(2·Hurst).
type FractionalNoise struct {
	Mean, Variance float64
	Hurst          float64 // between zero and one
	Capacity       float64 // served in each slot
}

// Tail returns the Weibull tail exp(−γ·x^(2−2H)) for the probability that an
// infinite buffer holds more than x. Only its logarithm is an asymptote.
func (n FractionalNoise) Tail(x float64) (Result, error) {
	const t theorem = makowski + "(7.10)"
	if err := cmp.Or(nonNegative("the mean", n.Mean), positive("the variance", n.Variance),
		positive("the capacity", n.Capacity), positive("the level", x)); err != nil {
		return Result{}, err
	}
	h := n.Hurst
	if !(h > 0 && h < 1) {
		return Result{}, fmt.Errorf("%w: the Hurst parameter must lie between 0 and 1, not %g", qtail.ErrInvalid, h)
	}
	if err := t.stable(n.Mean, n.Capacity); err != nil {
		return Result{}, err
	}
	deviations := math.Pow((n.Capacity-n.Mean)/h, h) * math.Pow(x/(1-h), 1-h) / math.Sqrt(n.Variance)
	r := t.result(Asymptotic, -deviations*deviations/2)
	r.Caveat = "only the logarithm is asymptotic: the true value may differ by a growing factor"
	return r, nil
}
