package collocation

import (
	"slices"

	"github.com/qtail/qtail/internal/linalg"
)

// The caches are emptied when they hold this many entries.
const (
	maxOverlaps = 256
	maxBlocks   = 1 << 15
)

// overlap holds the convolution of each Legendre polynomial on a panel of
// width one with each on a longer panel. As the shift grows the panels overlap
// more and more (the ramp), then fully (the plateau), then less and less, which
// mirrors the ramp. On each stretch the convolution is a polynomial in the
// shift, kept as a Legendre series of matrices.
type overlap struct{ ramp, plateau []float64 }

// pair places a target panel after a source panel. The gap between them is
// minus the width if they are one and the same.
type pair struct{ gap, target, source float64 }

// coupler integrates one law against pairs of panels.
type coupler struct {
	*survival
	terms    int
	overlaps map[float64]overlap
	blocks   map[pair][]float64
}

func newCoupler(s *survival, terms int) *coupler {
	return &coupler{s, terms, map[float64]overlap{}, map[pair][]float64{}}
}

// block returns the matrix whose entry (i, j) is coefficient i, on the target,
// of −∫ P(S > x−t) dφ(t), where φ is Legendre polynomial j on the source and
// zero elsewhere. Unlike E φ(x−S) − φ(x), this does not cancel on wide panels.
func (c *coupler) block(at pair) []float64 {
	if block, ok := c.blocks[at]; ok {
		return block
	}
	p := c.terms
	var rise, fall [maxTerms]float64 // from the steps of φ at the source's ends
	c.moments(rise[:p], at.gap+at.source, at.target)
	if at.gap >= 0 {
		c.moments(fall[:p], at.gap, at.target)
	}
	block := c.doubleIntegrals(at)
	for i := range p {
		row := block[i*p:][:p]
		var slope [2]float64 // φ′ is a sum of the lower polynomials of the other parity
		for j, integral := range row {
			step := fall[i] - rise[i]
			if j%2 == 1 {
				step, integral = fall[i]+rise[i], -integral
			}
			row[j] = (step - slope[j%2]) * float64(2*i+1) / at.target
			slope[1-j%2] += integral * float64(4*j+2) / at.source
		}
	}
	if len(c.blocks) >= maxBlocks {
		clear(c.blocks)
	}
	c.blocks[at] = block
	return block
}

// doubleIntegrals returns ∫∫ P_i(x)·P(S > x−t)·P_j(t) over a pair of panels,
// with the source's polynomials mirrored.
func (c *coupler) doubleIntegrals(at pair) []float64 {
	p := c.terms
	short, long := min(at.target, at.source), max(at.target, at.source)
	o := c.overlap(long / short)
	sum := make([]float64, p*p)
	c.integrate(sum, o.ramp, at.gap+long, short, true)
	for i := range p {
		for j := 1 - i%2; j < p; j += 2 {
			sum[i*p+j] = -sum[i*p+j]
		}
	}
	if at.gap >= 0 {
		c.integrate(sum, o.plateau, at.gap+short, long-short, false)
		c.integrate(sum, o.ramp, at.gap, short, false)
	}
	for i := range sum {
		sum[i] *= short
	}
	if at.target > at.source {
		for i := range p {
			for j := range i {
				sum[i*p+j], sum[j*p+i] = sum[j*p+i], sum[i*p+j]
			}
		}
	}
	return sum
}

// integrate adds the integral over [from, from+width] of the survival function
// times one stretch of an overlap.
func (c *coupler) integrate(sum, stretch []float64, from, width float64, mirrored bool) {
	if width == 0 || !c.reaches(from) {
		return
	}
	count := len(stretch) / len(sum)
	var moments [2 * maxTerms]float64
	c.moments(moments[:count], from, width)
	for k, moment := range slices.Backward(moments[:count]) {
		if mirrored && k%2 == 1 {
			moment = -moment
		}
		linalg.Axpy(moment, stretch[k*len(sum):][:len(sum)], sum)
	}
}

// overlap returns the overlap of panels whose widths have the given ratio.
func (c *coupler) overlap(ratio float64) overlap {
	if o, ok := c.overlaps[ratio]; ok {
		return o
	}
	p := c.terms
	inner := c.rules.of(p)
	short, long := make([]float64, p*p), make([]float64, p*p)
	// convolve integrates over [0, length] of the short panel, at the given shift.
	convolve := func(dst []float64, shift, length float64) {
		for q, node := range inner.nodes {
			row := short[q*p:][:p]
			legendre(row, 2*length*node-1)
			for k := range row {
				row[k] *= inner.weights[q]
			}
			legendre(long[q*p:][:p], 2*(shift-length*node)/ratio-1)
		}
		linalg.GemmSerial(true, false, p, p, p, length, short, p, long, p, 0, dst, p)
	}
	o := overlap{
		ramp:    c.expand(2*p, func(dst []float64, z float64) { convolve(dst, z, z) }),
		plateau: c.expand(p, func(dst []float64, z float64) { convolve(dst, 1+(ratio-1)*z, 1) }),
	}
	// Terms past an entry's degree are round-off, which heavy loads would magnify.
	for i := range p {
		for j := range p {
			for k := i + j + 2; k < 2*p; k++ {
				o.ramp[(k*p+i)*p+j] = 0
			}
			for k := max(j-i+1, 0); k < p; k++ {
				o.plateau[(k*p+i)*p+j] = 0
			}
		}
	}
	if len(c.overlaps) >= maxOverlaps {
		clear(c.overlaps)
	}
	c.overlaps[ratio] = o
	return o
}

// expand returns the Legendre series of a matrix polynomial on [0, 1].
func (c *coupler) expand(count int, evaluate func(dst []float64, z float64)) []float64 {
	size, g := c.terms*c.terms, c.rules.of(count)
	values, weighted := make([]float64, count*size), make([]float64, count*count)
	for q, node := range g.nodes {
		evaluate(values[q*size:], node)
		row := weighted[q*count:][:count]
		legendre(row, 2*node-1)
		for k := range row {
			row[k] *= float64(2*k+1) * g.weights[q]
		}
	}
	coefficients := make([]float64, count*size)
	linalg.GemmSerial(true, false, count, size, count, 1, weighted, count, values, size, 0, coefficients, size)
	return coefficients
}
