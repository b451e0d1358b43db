package transform

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/roundoff"
)

// Constant returns α, the residue of the tail's transform at −η. With v and u
// the null vectors of T(−η), it is −(y·u)(v·w)/(v·T′·u).
func (t *Transform) Constant(eta float64) qtail.Estimate {
	const complexStep = 1e-20 // derived: its square is far below rounding
	sys := t.op.sys
	logLeft, logRight := sys.Perron(eta)
	step := eta * complexStep
	s := complex(-eta, step)

	e := t.Evaluator()
	defer e.Release()
	e.moveTo(s)
	slope, sharpness := 0.0, 1.0 // v·(I − T′)·u, and how fast h grows
	for j, jump := range sys.Jumps {
		flow := 0.0
		for i := range sys.N {
			for at := jump.D.Start[i]; at < jump.D.Start[i+1]; at++ {
				flow += jump.D.Val[at] * math.Exp(logLeft[i]+logRight[jump.D.Col[at]])
			}
		}
		derivative := -imag(e.point.factors[j]) / step
		slope += flow * derivative
		sharpness = max(sharpness, eta*derivative/real(e.point.factors[j]))
	}

	// u is scaled so that π·u is near one, which keeps both factors in range.
	shift := math.Inf(-1)
	for i, logPi := range sys.LogPi {
		shift = max(shift, logPi+logRight[i])
	}
	if floats.Max(logRight)-shift > 700 {
		return qtail.Estimate{Error: math.Inf(1)}
	}
	weight := 0.0
	for i, w := range e.w {
		e.z[i] = complex(math.Exp(logRight[i]-shift), 0)
		weight += real(w) * math.Exp(logLeft[i]+shift)
	}
	overlap, bound := t.project(e.z)
	factor := weight / (slope - 1)
	logRange := floats.Max(logRight) - floats.Min(logRight) + floats.Max(logLeft) - floats.Min(logLeft)
	precision := 16 * roundoff.Unit * (4 + logRange) * sharpness * slope / math.Abs(slope-1)
	value := real(overlap) * factor
	return qtail.Estimate{Value: value, Error: bound*math.Abs(factor) + precision*math.Abs(value)}
}
