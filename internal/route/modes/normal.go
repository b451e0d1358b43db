package modes

import (
	"context"

	"github.com/qtail/qtail/internal/run/parallel"
)

// normalMatrix is UᵀU, kept as the factors of each mode.
type normalMatrix struct {
	grid     *grid
	modes    int
	factors  []float64
	sweepers []sweeper
	partial  [][]float64 // one sum for each of a fixed number of groups of blocks
}

func (s *Solution) newNormalMatrix(ctx context.Context, roots []root, least float64) (*normalMatrix, error) {
	g, blocks := s.grid, (len(roots)+block-1)/block
	u := &normalMatrix{grid: g, modes: len(roots), factors: make([]float64, len(roots)*g.width), sweepers: s.newSweepers(len(roots))}
	u.partial = make([][]float64, min(blocks, 32))
	for i := range u.partial {
		u.partial[i] = make([]float64, g.size)
	}
	return u, parallel.Limit(ctx, len(u.sweepers), blocks, func(worker, index int) {
		s.fill(u.factors[index*block*g.width:], u.sweepers[worker].branch, roots[index*block:min((index+1)*block, len(roots))], least)
	})
}

// multiply returns UᵀU·x, valid until the next call.
func (u *normalMatrix) multiply(ctx context.Context, x []float64) ([]float64, error) {
	err := parallel.Limit(ctx, len(u.sweepers), len(u.partial), func(worker, group int) {
		w := u.sweepers[worker]
		clear(u.partial[group])
		for from := group * block; from < u.modes && ctx.Err() == nil; from += len(u.partial) * block {
			factors, overlaps := u.factors[from*u.grid.width:], w.factors[:min(block, u.modes-from)]
			u.grid.multiply(overlaps, factors, x, w.scratch)
			u.grid.accumulate(u.partial[group], factors, overlaps, w.scratch)
		}
	})
	return addUp(u.partial), err
}
