package modes

import (
	"math"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/num/roundoff"
	"github.com/qtail/qtail/internal/system"
)

// Applies reports whether every source is Poisson or a two-state MMPP, with or
// without batches.
func Applies(classes []system.Class) bool {
	for _, c := range classes {
		if c.Source.Phases() > 2 {
			return false
		}
		for k := 1; k <= c.Source.MaxBatch() && c.Source.Phases() == 2; k++ {
			if c.Source.At(k, 0, 1) != 0 || c.Source.At(k, 1, 0) != 0 {
				return false
			}
		}
	}
	return !system.Dependent(classes)
}

// class is a number of like sources. A Poisson source is given two equal
// states, but no modes of its own.
type class struct {
	law      dist.Law
	count    float64
	top      int          // the largest digit: the count, or 0 for Poisson
	leave    [2]float64   // the rate out of each state
	coupling float64      // the off-diagonal entry, once symmetric
	batches  [][2]float64 // the rate of batches of 1, 2, ... in each state
	rate     [2]float64   // of customers in each state
	rest     spectrum     // at s = 0

	logShare           [2]float64 // of the time in each state
	logChoose          []float64
	ladder, ladderOver []float64 // √(j(K−j+1)) and its reciprocal
}

func newClass(c system.Class) class {
	k := class{law: c.Law, count: float64(c.Count), leave: [2]float64{1, 1}}
	k.readRates(c.Source)
	if c.Source.Phases() == 2 {
		k.top, k.leave = c.Count, [2]float64{c.Source.At(0, 0, 1), c.Source.At(0, 1, 0)}
	}
	k.coupling = math.Sqrt(k.leave[0]) * math.Sqrt(k.leave[1])
	k.diagonalize(&k.rest)
	k.logShare = [2]float64{math.Log(k.rest.cosSquare), math.Log(k.rest.sinSquare)}
	n := k.top + 2
	space := make([]float64, 3*n)
	k.logChoose, k.ladder, k.ladderOver = space[:n-1], space[n:2*n], space[2*n:]
	for j := 1; j <= k.top; j++ {
		k.ladder[j] = math.Sqrt(float64(j) * float64(k.top-j+1))
		k.ladderOver[j] = 1 / k.ladder[j]
		if 2*j <= k.top {
			k.logChoose[j] = k.logChoose[j-1] + math.Log(float64(k.top-j+1)/float64(j))
		} else {
			k.logChoose[j] = k.logChoose[k.top-j]
		}
	}
	return k
}

func (c *class) readRates(source *arrival.Process) {
	last := source.Phases() - 1
	c.batches = make([][2]float64, source.MaxBatch())
	for b := range c.batches {
		c.batches[b] = [2]float64{source.At(b+1, 0, 0), source.At(b+1, last, last)}
		for state, rate := range c.batches[b] {
			c.rate[state] += float64(b+1) * rate
		}
	}
}

// logPi returns the logarithm of the probability that j sources are in state 1.
func (c *class) logPi(j int) float64 {
	return c.logChoose[j] + float64(c.top-j)*c.logShare[0] + float64(j)*c.logShare[1]
}

// spectrum is the eigensystem, at a real s, of one source's symmetric matrix
//
//	−leave[0]−loss[0]  coupling
//	coupling           −leave[1]−loss[1]
//
// with the eigenvectors (cos, sin) for the larger value and (−sin, cos).
type spectrum struct {
	h                    float64
	loss, lossSlope      [2]float64 // Σ rate·(1 − h^batch) in each state, and d/ds of it
	value                [2]float64
	size                 [2]float64 // of the terms of each value
	cosSquare, sinSquare float64
	radius               float64 // half the gap between the values
}

// at fills in the spectrum at s ≠ 0. Slopes come from a complex step.
func (c *class) at(s float64, sp *spectrum) {
	step := 1e-9 * s // a heavy tail's transform may not resolve a smaller one
	if s < 0 {
		step = -1e-20 * s
	}
	z := complex(s, step)
	h, tail := c.law.Transform(z)
	single := z * tail // 1 − h
	var first, second complex128
	for b, loss := 0, single; b < len(c.batches); b, loss = b+1, single+h*loss {
		withSlope := complex(real(loss), imag(loss)/step)
		first += roundoff.Times(c.batches[b][0], withSlope)
		second += roundoff.Times(c.batches[b][1], withSlope)
	}
	sp.h = real(h)
	sp.loss[0], sp.loss[1] = real(first), real(second)
	sp.lossSlope[0], sp.lossSlope[1] = imag(first), imag(second)
	c.diagonalize(sp)
}

// diagonalize finds the values and vectors from the losses. The smaller value
// and the smaller component come from products, not differences.
func (c *class) diagonalize(sp *spectrum) {
	a, b, p, q := c.leave[0], c.leave[1], sp.loss[0], sp.loss[1]
	if c.top == 0 {
		sp.value, sp.size = [2]float64{-p, -p}, [2]float64{math.Abs(p), math.Abs(p)}
		sp.cosSquare, sp.sinSquare, sp.radius = 0.5, 0.5, 1
		return
	}
	offset, middle := ((a-b)+(p-q))/2, -(a+b+p+q)/2
	sp.radius = math.Sqrt(offset*offset + a*b)
	if !(sp.radius > 1e-140 && sp.radius < 1e140) {
		sp.radius = math.Hypot(offset, c.coupling)
	}
	large, at := middle-sp.radius, 1
	if middle > 0 {
		large, at = middle+sp.radius, 0
	}
	over := 1 / large
	x, y, z := a*over*q, b*over*p, p*over*q
	sp.value[at], sp.size[at] = large, math.Abs(large)
	sp.value[1-at], sp.size[1-at] = x+y+z, math.Abs(x)+math.Abs(y)+math.Abs(z)

	small := c.coupling / (2 * sp.radius) * (c.coupling / (sp.radius + math.Abs(offset)))
	sp.cosSquare, sp.sinSquare = small, 1-small
	if offset < 0 {
		sp.cosSquare, sp.sinSquare = 1-small, small
	}
}

// mix returns the mean of a function of the state, summed over the class's
// sources, when k of them have the second eigenvector.
func (c *class) mix(sp *spectrum, k int, of *[2]float64) float64 {
	first := sp.cosSquare*of[0] + sp.sinSquare*of[1]
	second := sp.sinSquare*of[0] + sp.cosSquare*of[1]
	return (c.count-float64(k))*first + float64(k)*second
}
