package transform

import (
	"context"
	"math"

	"github.com/qtail/qtail/internal/roundoff"
)

// maxIterations ends a Krylov solve. What is then left of the residual goes
// into the error bound.
const maxIterations = 4000

// krylov solves T for a reversible MMPP by conjugate orthogonal gradients (van
// der Vorst and Melissen, 1990) with the diagonal as preconditioner. T is
// symmetric in the bilinear form Σ π·a·b.
type krylov struct {
	point                        *Point
	inverse, right               []complex128
	residual, direction, product []complex128
}

func newKrylov(point *Point) *krylov {
	vector := func() []complex128 { return make([]complex128, len(point.sums)) }
	return &krylov{point, vector(), vector(), vector(), vector(), vector()}
}

// norm returns the norm that goes with the form Σ π·a·b.
func (op *Operator) norm(z []complex128) float64 {
	scale := 0.0
	for i, v := range z {
		scale += op.sys.Pi[i] * roundoff.Size(v)
	}
	if scale == 0 {
		return 0
	}
	sum, shrink := 0.0, 1/scale
	for i, v := range z {
		v = roundoff.Times(shrink, v)
		sum += op.sys.Pi[i] * (real(v)*real(v) + imag(v)*imag(v))
	}
	return scale * math.Sqrt(sum)
}

// solveBoth sets z ≈ T⁻¹·w and g ≈ y·T⁻¹, each to half the digits, and returns
// the bound on the error of y·z + g·(w − T·z), a product of the two residuals.
func (k *krylov) solveBoth(ctx context.Context, s complex128, z, w, g []complex128, y []float64) float64 {
	const tolerance = 1e-9
	op := k.point.op
	for i, pi := range op.sys.Pi {
		k.right[i] = complex(y[i]/pi, 0)
	}
	left := k.solve(ctx, g, k.right, tolerance) * k.solve(ctx, z, w, tolerance)
	for i, pi := range op.sys.Pi {
		g[i] = roundoff.Times(pi, g[i])
	}
	inverseNorm := op.norm(z) / max(op.norm(w), math.SmallestNonzeroFloat64)
	if imag(s) != 0 {
		inverseNorm = max(inverseNorm, 1/math.Abs(imag(s)))
	}
	return 100 * inverseNorm * left
}

// solve sets x ≈ T⁻¹·b and returns the norm of the residual.
func (k *krylov) solve(ctx context.Context, x, b []complex128, tolerance float64) float64 {
	p := k.point
	pi := p.op.sys.Pi
	copy(k.inverse, p.sums)
	for _, m := range p.op.moves {
		k.inverse[m.from] -= complex(m.rate, 0)
	}
	var rho complex128
	start := 0.0
	for i, v := range b {
		k.inverse[i] = roundoff.Reciprocal(k.inverse[i])
		x[i], k.residual[i], k.direction[i] = 0, v, k.inverse[i]*v
		rho += roundoff.Times(pi[i], v*k.direction[i])
		start += pi[i] * (real(v)*real(v) + imag(v)*imag(v))
	}
	square := start
	for iteration := 0; square > tolerance*tolerance*start && iteration < maxIterations && ctx.Err() == nil; iteration++ {
		step := rho / k.multiply()
		var next complex128
		square = 0
		for i, d := range k.direction {
			x[i] += step * d
			r := k.residual[i] - step*k.product[i]
			k.residual[i] = r
			next += roundoff.Times(pi[i], r*r*k.inverse[i])
			square += pi[i] * (real(r)*real(r) + imag(r)*imag(r))
		}
		keep := next / rho
		rho = next
		for i, r := range k.residual {
			k.direction[i] = k.inverse[i]*r + keep*k.direction[i]
		}
	}
	return math.Sqrt(square)
}

// multiply sets product = T·direction and returns their bilinear form. The
// moves of an MMPP come row by row and bring no arrivals.
func (k *krylov) multiply() (form complex128) {
	moves, pi, at := k.point.op.moves, k.point.op.sys.Pi, 0
	for i, d := range k.direction {
		sum := k.point.sums[i] * d
		for ; at < len(moves) && int(moves[at].from) == i; at++ {
			sum += roundoff.Times(moves[at].rate, k.direction[moves[at].to]-d)
		}
		k.product[i] = sum
		form += roundoff.Times(pi[i], d*sum)
	}
	return form
}
