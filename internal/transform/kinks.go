package transform

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/num/roundoff"
	"github.com/qtail/qtail/internal/system"
)

// These are chosen for time: a kink that is left in only makes a series longer.
const (
	kinkOrder = 6   // derivatives up to this order are made continuous
	maxKinks  = 300 // the order stops rising before there are more
)

// Kinks is a function with the same jumps in its first derivatives as
// P(X ≤ x) gets from atomic service laws, and a known transform. What is
// left after subtracting it is smooth enough to invert, at the kinks too.
//
// It is the start of the series y·T⁻¹·w = Σ y·(β − D0 − Σ D·h)^m·w / (s+β)^(m+1),
// in which each power of h shifts a term to the right.
type Kinks struct {
	rate  float64 // β
	kinks []kink
}

// kink is exp(−u)·Σ terms[m]·u^m/m! for u = β·(x − at) ≥ 0.
type kink struct {
	at    float64
	terms [kinkOrder + 1]float64
}

// atom is a value of a sum of service times.
type atom struct{ at, probability float64 }

// shifted is a row vector at each of some offsets.
type shifted map[float64][]float64

// Kinks returns the kinks of X, made to fade at least at the given rate. It
// leaves out what passes through a law that is not atomic, which is smoother.
func (t *Transform) Kinks(fade float64) *Kinks {
	sys := t.op.sys
	k := &Kinks{}
	if !slices.ContainsFunc(sys.Classes, func(c system.Class) bool { _, ok := c.Law.(dist.Atomic); return ok }) {
		return k
	}
	jumps, terms := make([][]atom, len(sys.Jumps)), make([][]atom, len(t.view))
	for j, jump := range sys.Jumps {
		jumps[j] = atomsOfSum(jump.Law, jump.Batch)
		k.rate += 2 * floats.Dot(sys.Pi, t.op.rates[j])
	}
	for i, term := range t.view {
		terms[i] = atomsOfSum(term.Law, term.Copies)
	}
	k.rate += fade
	found := map[float64]*kink{}
	rows := shifted{0: t.empty.Y}
	for m := 0; m <= kinkOrder && rows != nil; m++ {
		for _, offset := range rows.offsets() {
			for i, term := range t.view {
				weight := floats.Dot(rows[offset], term.Weights)
				for _, a := range terms[i] {
					if at := offset + a.at; at > 0 {
						if found[at] == nil {
							found[at] = &kink{at: at}
						}
						found[at].terms[m] += weight * a.probability
					}
				}
			}
		}
		if m < kinkOrder {
			rows = t.nextOrder(rows, jumps, k.rate)
		}
	}
	for _, one := range found {
		k.kinks = append(k.kinks, *one)
	}
	slices.SortFunc(k.kinks, func(a, b kink) int { return cmp.Compare(a.at, b.at) })
	return k
}

// nextOrder multiplies rows by I − (D0 + Σ D·h)/rate. It returns nil if that
// makes too many offsets.
func (t *Transform) nextOrder(rows shifted, jumps [][]atom, rate float64) shifted {
	sys := t.op.sys
	next, product := shifted{}, make([]float64, sys.N)
	add := func(offset, factor float64, v []float64) {
		if next[offset] == nil {
			next[offset] = make([]float64, sys.N)
		}
		floats.AddScaled(next[offset], factor, v)
	}
	for _, offset := range rows.offsets() {
		add(offset, 1, rows[offset])
		sys.D0.VecMul(product, rows[offset])
		add(offset, -1/rate, product)
		for j, jump := range sys.Jumps {
			jump.D.VecMul(product, rows[offset])
			for _, a := range jumps[j] {
				add(offset+a.at, -a.probability/rate, product)
				if len(next) > maxKinks {
					return nil
				}
			}
		}
	}
	return next
}

func (s shifted) offsets() []float64 {
	offsets := make([]float64, 0, len(s))
	for offset := range s {
		offsets = append(offsets, offset)
	}
	slices.Sort(offsets)
	return offsets
}

// atomsOfSum returns the law of the sum of draws from an atomic law, or nil if
// the law is not atomic or the sum has too many values.
func atomsOfSum(law dist.Law, draws int) []atom {
	sum := []atom{{0, 1}}
	if draws == 0 {
		return sum
	}
	atomic, ok := law.(dist.Atomic)
	if !ok {
		return nil
	}
	values, probabilities := atomic.Atoms()
	for range draws {
		var next []atom
		index := map[float64]int{}
		for _, a := range sum {
			for i, value := range values {
				at, seen := index[a.at+value]
				if !seen {
					if at = len(next); at == maxKinks {
						return nil
					}
					index[a.at+value], next = at, append(next, atom{at: a.at + value})
				}
				next[at].probability += a.probability * probabilities[i]
			}
		}
		sum = next
	}
	return sum
}

// Cost returns about how many nanoseconds Transform takes.
func (k *Kinks) Cost() int { return 100 * len(k.kinks) }

// Transform returns the Laplace transform at s and the bound on its round-off.
func (k *Kinks) Transform(s complex128) (value complex128, bound float64) {
	if len(k.kinks) == 0 {
		return 0, 0
	}
	inverse := roundoff.Reciprocal(s + complex(k.rate, 0))
	ratio := roundoff.Times(k.rate, inverse)
	ratioSize := cmplx.Abs(ratio)
	for i := range k.kinks {
		var sum complex128
		size := 0.0
		for _, term := range slices.Backward(k.kinks[i].terms[:]) {
			sum, size = sum*ratio+complex(term, 0), size*ratioSize+math.Abs(term)
		}
		exponent := roundoff.Times(-k.kinks[i].at, s)
		shift := cmplx.Exp(exponent) * inverse
		value += sum * shift
		bound += size * roundoff.Size(shift) * (noise + roundoff.Unit*roundoff.Size(exponent))
	}
	return value, bound
}

// At returns the function at x and the bound on its round-off.
func (k *Kinks) At(x float64) (value, bound float64) {
	for i := range k.kinks {
		u := k.rate * (x - k.kinks[i].at)
		if u < 0 {
			break
		}
		factor := math.Exp(-u)
		for m, term := range k.kinks[i].terms {
			value += term * factor
			bound += math.Abs(term) * factor * (noise + roundoff.Unit*k.rate*x)
			factor *= u / float64(m+1)
		}
	}
	return value, bound
}

// Aliases returns Σ (−1)^n·exp(−c·n·period)·At(x + n·period) over n ≥ 0, which
// is what a Fourier series on the line Re s = c makes of the function, and the
// bound on its round-off. The function must fade at twice the rate −c.
func (k *Kinks) Aliases(x, c, period float64) (value, bound float64) {
	if len(k.kinks) == 0 {
		return 0, 0
	}
	const gone = 100 // derived: exp(−gone) is far below round-off
	end := x + k.kinks[len(k.kinks)-1].at + 2*gone/k.rate
	for n, sign := 0.0, 1.0; x+n*period <= end && c*n*period < gone; n, sign = n+1, -sign {
		v, b := k.At(x + n*period)
		weight := math.Exp(-c * n * period)
		value, bound = value+sign*weight*v, bound+weight*b
	}
	return value, bound
}
