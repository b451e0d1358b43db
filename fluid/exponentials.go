package fluid

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/roundoff"
)

// term is weight·exp(−decay·x).
type term struct {
	weight, doubt    float64 // doubt is the weight's absolute error
	decay, precision float64 // precision is the decay's relative error
}

// exponentials is a tail that is a sum of terms, the slowest first. With none, the
// buffer is always empty.
type exponentials []term

func (e exponentials) sorted() exponentials {
	slices.SortFunc(e, func(a, b term) int { return cmp.Compare(a.decay, b.decay) })
	return e
}

// add adds a term times a factor whose logarithm moves by sensitivity times as much
// as that of the decay.
func (e exponentials) add(sum *qtail.Estimate, t term, factor, sensitivity float64) {
	relative := (t.precision+roundoff.Unit)*sensitivity + roundoff.Unit*(4+math.Sqrt(float64(len(e))))
	sum.Value += t.weight * factor
	sum.Error += (t.doubt + math.Abs(t.weight)*relative) * factor
}

func (e exponentials) tail(_ context.Context, x float64) (sum qtail.Estimate, _ error) {
	for _, t := range e {
		factor := math.Exp(-t.decay * x)
		if factor == 0 {
			break
		}
		e.add(&sum, t, factor, t.decay*x)
	}
	return sum, nil
}

// moment is k!·Σ weight/decay^k.
func (e exponentials) moment(k int, unit float64) (sum qtail.Estimate) {
	for _, t := range e {
		factor := 1.0
		for i := range k {
			factor *= float64(i+1) / (t.decay * unit)
		}
		e.add(&sum, t, factor, float64(3*k))
	}
	return sum
}

func (e exponentials) decayRate() float64 {
	if len(e) == 0 {
		return math.Inf(1)
	}
	return e[0].decay
}

func (e exponentials) constant(context.Context) (qtail.Estimate, error) {
	if len(e) == 0 {
		return qtail.Estimate{}, nil
	}
	return qtail.Estimate{Value: e[0].weight, Error: e[0].doubt}, nil
}
