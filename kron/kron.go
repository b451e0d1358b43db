package kron

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/internal/superpose"
)

// Phases returns the number of phases of Lump(p, count) without building it:
// C(count+m−1, m−1) for a source of m phases. It may be +Inf, and is 0 for
// arguments that are not valid. The phases of a [Sum] are the product of its
// parts'.
func Phases(p *arrival.Process, count int) float64 {
	if missing(p) || count < 1 {
		return 0
	}
	return superpose.Phases(p.Phases(), count)
}

// Lump returns the superposition of count independent copies of p. For a
// two-phase source, phase i of the result has i copies in phase 1. In general
// the phases are in lexicographic order of the numbers of copies beyond phase
// 0, beyond phase 1, and so on.
func Lump(p *arrival.Process, count int) (*arrival.Process, error) {
	if missing(p) {
		return nil, fmt.Errorf("%w: the source is missing", qtail.ErrInvalid)
	}
	if count < 1 {
		return nil, fmt.Errorf("%w: the count is %d; it must be at least 1", qtail.ErrInvalid, count)
	}
	return build(Phases(p, count), p.MaxBatch(), func(k int) *superpose.Sparse {
		return superpose.Lump(sparse(p, k), count)
	})
}

// Sum returns the superposition of independent processes. The phase of the
// first varies slowest in the result.
func Sum(p ...*arrival.Process) (*arrival.Process, error) {
	if len(p) == 0 {
		return nil, fmt.Errorf("%w: there are no sources to superpose", qtail.ErrInvalid)
	}
	phases, batch := 1.0, 0
	for i, source := range p {
		if missing(source) {
			return nil, fmt.Errorf("%w: source %d is missing", qtail.ErrInvalid, i+1)
		}
		phases, batch = phases*float64(source.Phases()), max(batch, source.MaxBatch())
	}
	return build(phases, batch, func(k int) *superpose.Sparse {
		factors, stride := make([]superpose.Factor, len(p)), int(phases)
		for i, source := range p {
			stride /= source.Phases()
			factors[i] = superpose.Factor{Matrix: sparse(source, k), Stride: stride}
		}
		return superpose.Sum(int(phases), factors...)
	})
}

// build returns the process with the given matrices, if it is within the limits.
func build(phases float64, batch int, matrix func(k int) *superpose.Sparse) (*arrival.Process, error) {
	if phases > arrival.MaxPhases || phases*phases*float64(batch+1) > arrival.MaxEntries {
		return nil, fmt.Errorf("%w: the superposition has %d matrices of %.6g phases; the limits are %d phases and %d entries",
			qtail.ErrTooLarge, batch+1, phases, arrival.MaxPhases, arrival.MaxEntries)
	}
	d := make([]mat.Matrix, batch+1)
	for k := range d {
		d[k] = matrix(k).Dense()
	}
	return arrival.BMAP(d...)
}

func missing(p *arrival.Process) bool { return p == nil || p.Phases() == 0 }

func sparse(p *arrival.Process, k int) *superpose.Sparse {
	return superpose.FromRows(p.Phases(), func(i, j int) float64 { return p.At(k, i, j) })
}
