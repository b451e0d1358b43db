package levels

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/num/linalg"
)

// reward is a mean number of something by phase: values·2^exponent.
type reward struct {
	values, scratch []float64
	exponent        int
}

func newReward(m int) reward {
	return reward{values: make([]float64, m), scratch: make([]float64, m)}
}

// advance replaces the reward by a times it, plus own unless that is nil.
func (w *reward) advance(a strip, own []float64) {
	const large = 0x1p20 // a choice; rescaling by a power of two changes no digit
	for i := range w.scratch {
		w.scratch[i] = linalg.Dot(a.row(i), w.values)
	}
	w.values, w.scratch = w.scratch, w.values
	if own != nil {
		linalg.Axpy(math.Ldexp(1, -w.exponent), own, w.values)
	}
	if largest := floats.Max(w.values); largest > large {
		_, shift := math.Frexp(largest)
		floats.Scale(math.Ldexp(1, -shift), w.values)
		w.exponent += shift
	}
}

func (w *reward) add(weight float64, v reward) {
	linalg.Axpy(math.Ldexp(weight, v.exponent-w.exponent), v.values, w.values)
}

// over returns the ratio of the means of w and v under the given phases.
func (w *reward) over(v reward, phases []float64) float64 {
	return math.Ldexp(floats.Dot(phases, w.values)/floats.Dot(phases, v.values), w.exponent-v.exponent)
}
