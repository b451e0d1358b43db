package fluid

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/gth"
	"github.com/qtail/qtail/internal/num/linalg"
)

// ladder is the phase-type tail initial·exp(U·x)·1. The exponential is a product of
// squares, in which nothing is subtracted.
type ladder struct {
	initial []float64
	step    float64
	jumps   []float64   // step·U + thinJumps·I, with a last state for the end of the chain
	factors gth.Factors // of −U
	decay   float64
	noise   float64 // the relative error of U

	mutex   sync.Mutex
	squares [][]float64 // exp(U·step·2^i), as far as needed
}

// newLadder takes the entries of U off its diagonal, and the rates at which the chain ends.
func newLadder(ctx context.Context, initial, rates, ends []float64, noise float64) (*ladder, error) {
	n := len(initial)
	l := &ladder{initial: initial, jumps: make([]float64, (n+1)*(n+1)), noise: noise}
	leaving := make([]float64, n+1)
	for i := range n {
		rates[i*n+i] = 0
		row := l.jumps[i*(n+1):][:n+1]
		copy(row, rates[i*n:][:n])
		row[n] = ends[i]
		leaving[i] = floats.Sum(row)
	}
	l.step = thinJumps / floats.Max(leaving)
	floats.Scale(l.step, l.jumps)
	for i, rate := range leaving {
		l.jumps[i*(n+2)] = thinJumps - l.step*rate
	}
	var err error
	l.decay, err = leastEigenvalue(ctx, rates, ends)
	l.factors = gth.Factor(n, rates, ends)
	return l, err
}

// square returns exp(U·step·2^i), or nil if that has underflowed.
func (l *ladder) square(ctx context.Context, i int) ([]float64, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	n := len(l.initial) + 1
	for len(l.squares) <= i {
		next, err := make([]float64, n*n), ctx.Err()
		if k := len(l.squares); k == 0 {
			next, err = exponential(ctx, n, l.jumps)
		} else if math.Ldexp(l.step, k)*l.decay > -2*math.Log(leastProbability*settled) {
			return nil, nil
		} else {
			linalg.Gemm(n, n, n, 1, l.squares[k-1], n, l.squares[k-1], n, 0, next, n)
		}
		if err != nil {
			return nil, err
		}
		normalize(next, n)
		l.squares = append(l.squares, next)
	}
	return l.squares[i], nil
}

func (l *ladder) tail(ctx context.Context, x float64) (qtail.Estimate, error) {
	n := len(l.initial) + 1
	v, rest := append(slices.Clone(l.initial), 0), x/l.step
	times := func(v, matrix []float64, scale float64) []float64 {
		result := make([]float64, n)
		for i, p := range v[:n-1] {
			linalg.Axpy(scale*p, matrix[i*n:][:n], result)
		}
		return result
	}
	for rest >= 1 {
		_, exponent := math.Frexp(min(rest, math.MaxFloat64))
		square, err := l.square(ctx, exponent-1)
		if square == nil {
			return qtail.Estimate{}, err
		}
		v, rest = times(v, square, 1), rest-math.Ldexp(1, exponent-1)
	}
	p := floats.Sum(v[:n-1])
	for k := 1; k <= thinTerms && rest > 0; k++ {
		v = times(v, l.jumps, rest/float64(k))
		p += floats.Sum(v[:n-1])
	}
	if p *= math.Exp(-thinJumps * rest); p == 0 {
		return qtail.Estimate{}, nil
	}
	return qtail.Estimate{Value: p, Error: math.Abs(p) * l.noise * (1 + math.Abs(math.Log(math.Abs(p))))}, nil
}

// moment is k!·initial·(−U)^−k·1.
func (l *ladder) moment(k int, unit float64) qtail.Estimate {
	v := slices.Repeat([]float64{1}, len(l.initial))
	for i := range k {
		l.factors.Solve(v)
		floats.Scale(float64(i+1)/unit, v)
	}
	value := floats.Dot(l.initial, v)
	rarity := -math.Log(max(floats.Sum(l.initial), leastProbability))
	return qtail.Estimate{Value: value, Error: value * l.noise * (float64(1+k) + rarity)}
}

func (l *ladder) decayRate() float64 { return l.decay }

// constant reads the limit of tail·exp(ηx) off two far points.
func (l *ladder) constant(ctx context.Context) (alpha qtail.Estimate, _ error) {
	const far = 100 // times 1/η; derived: a mode that is 15% faster has died out by then
	for _, depth := range []float64{far, 2 * far} {
		p, err := l.tail(ctx, depth/l.decay)
		if err != nil {
			return qtail.Estimate{}, err
		}
		if p.Value < leastProbability {
			return qtail.Estimate{}, fmt.Errorf("%w: the asymptote is beyond the range of float64", qtail.ErrAccuracy)
		}
		scaled := p.Value * math.Exp(depth)
		alpha = qtail.Estimate{Value: scaled, Error: 2*p.Error*math.Exp(depth) + math.Abs(scaled-alpha.Value)}
	}
	return alpha, nil
}

// leastEigenvalue returns that of the matrix with −rates off its diagonal and the row sums
// exits. It is Noda's iteration in the form of Alfa, Xue and Ye, which keeps the row sums
// apart, so that a tiny eigenvalue has all its digits.
func leastEigenvalue(ctx context.Context, rates, exits []float64) (float64, error) {
	const steps = 100 // derived: convergence is quadratic in the end, and takes under twenty
	n, value := len(exits), 0.0
	scaled, sums, work := slices.Clone(rates), slices.Clone(exits), make([]float64, n*n)
	for range steps {
		// The eigenvalue lies between value plus the least and the greatest row sum.
		least := floats.Min(sums)
		floats.AddConst(-least, sums)
		if value += least; floats.Max(sums) <= rounding*value || ctx.Err() != nil {
			return value, ctx.Err()
		}
		y := slices.Repeat([]float64{1}, n)
		copy(work, scaled)
		gth.Factor(n, work, sums).Solve(y)
		if most := floats.Max(y); math.IsInf(most, 1) || 1/most <= rounding/4*value {
			return value, nil
		}
		for i := range n {
			sums[i] = 1 / y[i]
			for j := range n {
				scaled[i*n+j] *= y[j] * sums[i]
			}
		}
	}
	return value, fmt.Errorf("%w: the decay rate did not converge", qtail.ErrAccuracy)
}
