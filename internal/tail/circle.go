package tail

import (
	"context"
	"math"
	"math/cmplx"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/fourier"
)

const (
	// circleShare is the circle's radius over that of the disc, so coefficient m
	// falls as 0.4^m: past three quarters of circleNodes it is below 1e-14.
	circleShare = 0.4
	circleNodes = 48
	// maxCircleOrder is the highest moment, at which round-off has grown by 0.4^−12.
	maxCircleOrder = 12
)

// momentByPoles offers E[X^k] as the real poles' part, which does not cancel,
// plus the remainder's. With the poles taken out, the transform is analytic in a
// wide disc round zero, and Cauchy's formula gives its Taylor coefficients. The
// last of those are zero but for error, which they therefore measure.
func (c *curve) momentByPoles(ctx context.Context, s *search, k int) error {
	poles, err := c.realPoles(ctx)
	if err != nil {
		return err
	}
	radius := circleShare * c.law.ripple().Radius
	angle := func(i int) float64 { return math.Pi * float64(2*i+1) / circleNodes }
	upperHalf, err := c.circle.Get(ctx, func() ([]fourier.Sample, error) {
		samples := make([]fourier.Sample, circleNodes/2)
		node := func(i int) complex128 { return cmplx.Rect(radius, angle(i)) }
		err := c.sample(ctx, smooth{}, samples, node)
		for i := range samples {
			value, bound := poles.Transform(node(i))
			samples[i].Value, samples[i].Bound = samples[i].Value-value, samples[i].Bound+bound
		}
		return samples, err
	})
	if err != nil {
		return err
	}
	coefficient := func(m int) (sum float64) { // times radius^m
		for i, sample := range upperHalf {
			sum += real(sample.Value*cmplx.Rect(1, -float64(m)*angle(i))) * 2 / circleNodes
		}
		return sum
	}
	var noise, alias float64
	for _, sample := range upperHalf {
		noise += sample.Bound * 2 / circleNodes
	}
	for m := circleNodes * 3 / 4; m < circleNodes; m++ {
		alias = max(alias, math.Abs(coefficient(m)))
	}
	if alias > 1e-9*c.law.variable.Unit+2*noise { // a singularity is in the disc, or near it
		return nil
	}
	scale := math.Gamma(float64(k+1)) * math.Pow(-radius, float64(1-k))
	moment := poles.Moment(k)
	s.offer(qtail.Estimate{
		Value: moment.Value + scale*coefficient(k-1),
		Error: moment.Error + math.Abs(scale)*(noise+4*alias),
	})
	return nil
}
