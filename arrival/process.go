package arrival

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
)

// Process is a stationary batch Markovian arrival process. It is immutable and
// safe for concurrent use. Get one from a constructor: the zero value, like nil,
// has no phases, and its descriptors are zero or NaN.
type Process struct {
	phases     int
	d          [][]float64 // D0, D1, ..., each by rows
	stationary []float64
	rates      []float64 // customers per unit time in each phase
	rate       float64
	marked     *Marked // nil unless the process is one of its marks
	mark       int
}

// none stands in for a nil process.
var none Process

func (p *Process) orNone() *Process {
	if p == nil {
		return &none
	}
	return p
}

// Phases returns the number of phases.
func (p *Process) Phases() int { return p.orNone().phases }

// MaxBatch returns the most customers that can arrive together.
func (p *Process) MaxBatch() int { return len(p.orNone().d) - 1 }

// D returns a copy of Dk, the rates of the transitions that bring k customers.
// It is zero unless 0 ≤ k ≤ MaxBatch().
func (p *Process) D(k int) *mat.Dense {
	if p.Phases() == 0 {
		return &mat.Dense{}
	}
	if k < 0 || k >= len(p.d) {
		return mat.NewDense(p.phases, p.phases, nil)
	}
	return mat.NewDense(p.phases, p.phases, slices.Clone(p.d[k]))
}

// At returns the entry of Dk in row i and column j, counted from zero, without
// copying the matrix. It is zero if an index is out of range.
func (p *Process) At(k, i, j int) float64 {
	if p == nil || uint(k) >= uint(len(p.d)) || uint(i) >= uint(p.phases) || uint(j) >= uint(p.phases) {
		return 0
	}
	return p.d[k][i*p.phases+j]
}

// Rate returns the mean number of customers per unit time.
func (p *Process) Rate() float64 { return p.orNone().rate }

// PeakRate returns the number of customers per unit time in the phase where it
// is largest. For an Erlang source that is the rate of the last stage.
func (p *Process) PeakRate() float64 { return floats.Norm(p.orNone().rates, math.Inf(1)) }

// Stationary returns the fraction of time spent in each phase.
func (p *Process) Stationary() []float64 { return slices.Clone(p.orNone().stationary) }

// Scale returns the process with all its rates multiplied by factor, which runs
// that many times as fast. Marks of one [Marked] that are scaled by the same
// factor go on sharing their phase.
func (p *Process) Scale(factor float64) (*Process, error) {
	if err := checkPositive("the scale factor", factor); err != nil {
		return nil, err
	}
	if p.Phases() == 0 {
		return nil, fmt.Errorf("%w: the process has no phases; get one from a constructor", qtail.ErrInvalid)
	}
	if p.marked != nil {
		m, err := p.marked.scale(factor)
		return m.Mark(p.mark), err
	}
	d, err := scaleRates(p.d, factor)
	if err != nil {
		return nil, err
	}
	return newProcess(p.phases, d)
}

func scaleRates(rates [][]float64, factor float64) ([][]float64, error) {
	d := make([][]float64, len(rates))
	for k := range d {
		d[k] = make([]float64, len(rates[k]))
		for i, rate := range rates[k] {
			d[k][i] = rate * factor
			if rate != 0 && d[k][i] == 0 {
				return nil, errRange
			}
		}
	}
	return d, nil
}

// weightedSum returns the sum of weight(k)·Dk, by rows.
func (p *Process) weightedSum(weight func(k float64) float64) []float64 {
	sum := make([]float64, p.phases*p.phases)
	for k, d := range p.d {
		w := weight(float64(k))
		for i, rate := range d {
			sum[i] += w * rate
		}
	}
	return sum
}

// generator returns the generator of the phase, by rows.
func (p *Process) generator() []float64 {
	q := p.weightedSum(func(float64) float64 { return 1 })
	for i := range p.phases {
		q[i*p.phases+i] = -outflow(p.phases, i, q)
	}
	return q
}

// outflow returns the sum of row i of the matrices, less the first's diagonal.
func outflow(n, i int, d ...[]float64) float64 {
	sum := 0.0
	for k := range d {
		for j, rate := range d[k][i*n:][:n] {
			if k > 0 || j != i {
				sum += rate
			}
		}
	}
	return sum
}
