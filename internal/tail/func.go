package tail

import (
	"context"

	"github.com/qtail/qtail/internal/num/fourier"
	"github.com/qtail/qtail/internal/num/roundoff"
)

// Func is E[exp(−sX)] with its error bound, as a function that is safe for
// concurrent use. Its method Evaluator is a [Curve]'s Transform. A value that
// cannot be had gets an infinite bound.
type Func func(ctx context.Context, s complex128) (value complex128, bound float64)

// Evaluator returns f.
func (f Func) Evaluator() Evaluator { return f }

// At calls f.
func (f Func) At(ctx context.Context, s complex128) (complex128, float64) { return f(ctx, s) }

// Tails gives (1 − f(s))/s.
func (f Func) Tails(ctx context.Context, samples []fourier.Sample, points []complex128) {
	for i, s := range points {
		value, bound := f(ctx, s)
		over := roundoff.Reciprocal(s)
		samples[i] = fourier.Sample{Value: (1 - value) * over, Bound: (bound + roundoff.Unit*roundoff.Size(value)) * roundoff.Size(over)}
	}
}

// Width returns one.
func (Func) Width() int { return 1 }

// Release does nothing.
func (Func) Release() {}

// smooth is the Kinks of a tail that has none.
type smooth struct{}

func (smooth) Cost() int                                  { return 0 }
func (smooth) Transform(complex128) (complex128, float64) { return 0, 0 }
func (smooth) Aliases(_, _, _ float64) (float64, float64) { return 0, 0 }
