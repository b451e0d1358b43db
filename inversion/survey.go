package inversion

import (
	"context"
	"math"
	"math/cmplx"
)

// An oscillation of the function is a singularity close to the line, far up.
// The terms below it are smooth, and their Euler sum settles on a wrong value.
// A survey samples the rest of the line sparsely and takes high differences,
// which vanish where the transform is smooth. Where they do not, it looks
// closer. They then fade if the singularity is far from the line, and last if
// it is near; the series must be summed past such a place.

const (
	differenceOrder = 16
	surveyStart     = 10  // in terms
	surveyStep      = 0.1 // in the logarithm of the frequency
	zoom            = 4   // each closer look divides the step by about this
)

// survey is what lies beyond the terms summed.
type survey struct {
	terms  int     // how many terms pass the last oscillation found
	unseen float64 // the size of one that could have been missed
}

// survey searches the line, from the top down, for oscillations that are not negligible.
func (c *line) survey(ctx context.Context, negligible float64) (survey, error) {
	position := func(i int) float64 { return surveyStart * math.Exp(surveyStep*float64(i)) }
	top := int(math.Log(float64(c.MaxTerms)/4/surveyStart)/surveyStep) + 1
	values, err := c.evaluate(ctx, top+differenceOrder/2+1, func(i int) complex128 { return c.point(position(i)) })
	if err != nil {
		return survey{}, err
	}
	var result survey
	for i := top; i >= differenceOrder/2 && 2*position(i+zoom) > float64(len(c.partial)); i -= zoom {
		at, step := position(i), surveyStep*position(i)
		size := 0.0
		for j := max(i-zoom/2, differenceOrder/2); j <= min(i+zoom/2, top); j++ {
			size = max(size, c.oscillation(values, j, step))
		}
		for size > negligible && step > 1 {
			// Samples an odd number of terms apart still see the function at x.
			step = 2*math.Round(step/(2*zoom)) + 1
			if at, size, err = c.lookCloser(ctx, at, step); err != nil {
				return survey{}, err
			}
		}
		if size > negligible {
			result.terms = 2*int(at) + firstTerms
			break
		}
		result.unseen = max(result.unseen, size)
	}
	return result, nil
}

// lookCloser returns the place and size of the largest oscillation near at.
func (c *line) lookCloser(ctx context.Context, at, step float64) (place, size float64, err error) {
	const reach = zoom*zoom/2 + 2 // steps to either side; neighbouring searches overlap
	position := func(i int) float64 { return at + step*float64(i-reach-differenceOrder/2) }
	values, err := c.evaluate(ctx, 2*reach+differenceOrder+1, func(i int) complex128 { return c.point(math.Abs(position(i))) })
	if err != nil {
		return 0, 0, err
	}
	for i := range values {
		if position(i) < 0 {
			values[i] = cmplx.Conj(values[i])
		}
	}
	for i := differenceOrder / 2; i < len(values)-differenceOrder/2; i++ {
		if s := c.oscillation(values, i, step); s >= size {
			place, size = position(i), s
		}
	}
	return place, size, nil
}

// oscillation returns the amplitude that the central difference at values[i]
// stands for, when the values are step terms apart. A pole on the line that
// adds 1 to the function makes that difference about 0.1/step; the rest of the
// factor is a margin.
func (c *line) oscillation(values []complex128, i int, step float64) float64 {
	var difference complex128
	weight, largest := 1.0/(1<<differenceOrder), 0.0
	for j, v := range values[i-differenceOrder/2:][:differenceOrder+1] {
		difference += complex(weight, 0) * v
		largest = max(largest, math.Abs(real(v)), math.Abs(imag(v)))
		weight *= -float64(differenceOrder-j) / float64(j+1)
	}
	return c.scale(64 * step * max(0, cmplx.Abs(difference)-c.Precision*largest))
}
