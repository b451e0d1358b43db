package mapg1

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/solver"
)

// MaxMoment is the highest order that Moment takes.
const MaxMoment = 64

// Distribution is the steady-state law of a time X: a waiting time, workload or
// sojourn time. It is safe for concurrent use. A method that cannot reach the
// tolerance returns its best estimate together with a [*qtail.AccuracyError].
type Distribution struct {
	symbol   string
	settings settings
	law      *solver.Law
}

// Tail returns P(X > x). For a waiting time, Tail at zero is the probability
// of delay. A tail below about 1e-290 is too near the end of float64 to be
// accurate, and comes with an error.
func (d *Distribution) Tail(ctx context.Context, x float64) (qtail.Estimate, error) {
	switch {
	case math.IsNaN(x):
		return qtail.Estimate{}, fmt.Errorf("%w: x is not a number", qtail.ErrInvalid)
	case x < 0:
		return qtail.Estimate{Value: 1}, nil
	case math.IsInf(x, 1):
		return qtail.Estimate{}, nil
	}
	p, _, err := d.law.Explain(ctx, x)
	if err != nil || d.settings.meets(p) {
		return p, err
	}
	reason := fmt.Sprintf("P(%s > %g)", d.symbol, x)
	if p.Value+p.Error < solver.Smallest*1e10 {
		reason += " is too small for float64"
	}
	return d.settings.accept(p, reason)
}

// Exceeds reports whether P(X > x) is above p, with the estimate that shows it.
// It works only as hard as the answer needs: less than [Distribution.Tail] when
// the tail is far from p, more when it is near. If no estimate can tell, the
// error is a [*qtail.AccuracyError].
func (d *Distribution) Exceeds(ctx context.Context, x, p float64) (exceeds bool, tail qtail.Estimate, err error) {
	if math.IsNaN(p) {
		return false, tail, fmt.Errorf("%w: p is not a number", qtail.ErrInvalid)
	}
	if !(x >= 0) || math.IsInf(x, 1) {
		tail, err = d.Tail(ctx, x)
		return tail.Value > p, tail, err
	}
	tail, decided, err := d.law.Compare(ctx, x, p)
	if err == nil && !decided {
		reason := fmt.Sprintf("P(%s > %g) cannot be told from %g", d.symbol, x, p)
		err = &qtail.AccuracyError{Best: tail, Tolerance: math.Abs(tail.Value/p - 1), Reason: reason}
	}
	return tail.Value > p, tail, err
}

// InverseTail returns the least x with P(X > x) ≤ p, for p in (0, 1]. Unlike
// [Distribution.Quantile] it loses nothing when p is tiny.
func (d *Distribution) InverseTail(ctx context.Context, p float64) (qtail.Estimate, error) {
	if !(p > 0 && p <= 1) {
		return qtail.Estimate{}, fmt.Errorf("%w: the tail probability is %g; it must be above 0 and at most 1", qtail.ErrInvalid, p)
	}
	x, err := d.law.InverseTail(ctx, p)
	if err != nil {
		return x, err
	}
	return d.settings.accept(x, fmt.Sprintf("the x with P(%s > x) = %g", d.symbol, p))
}

// Quantile returns the least x with P(X ≤ x) ≥ q, for q in [0, 1).
func (d *Distribution) Quantile(ctx context.Context, q float64) (qtail.Estimate, error) {
	if !(q >= 0 && q < 1) {
		return qtail.Estimate{}, fmt.Errorf("%w: the quantile is %g; it must be at least 0 and below 1", qtail.ErrInvalid, q)
	}
	return d.InverseTail(ctx, 1-q)
}

// Moment returns E[X^k] for k from 0 to [MaxMoment]. If it is infinite the
// error wraps [qtail.ErrUndefined].
func (d *Distribution) Moment(ctx context.Context, k int) (qtail.Estimate, error) {
	switch {
	case k < 0 || k > MaxMoment:
		return qtail.Estimate{}, fmt.Errorf("%w: the order of a moment is %d; it must be from 0 to %d", qtail.ErrInvalid, k, MaxMoment)
	case k == 0:
		return qtail.Estimate{Value: 1}, nil
	}
	moment, err := d.law.Moment(ctx, k)
	if err != nil {
		return moment, err
	}
	return d.settings.accept(moment, fmt.Sprintf("E[%s^%d]", d.symbol, k))
}

// Asymptote returns α and η such that P(X > x) ~ α·exp(−ηx) as x grows. If the
// tail is not of that form the error wraps [qtail.ErrUndefined].
func (d *Distribution) Asymptote(ctx context.Context) (alpha qtail.Estimate, eta float64, err error) {
	alpha, eta, err = d.law.Asymptote(ctx)
	if err == nil {
		alpha, err = d.settings.accept(alpha, "the asymptotic constant α")
	}
	return alpha, eta, err
}

// Transform returns E[exp(−sX)] for Re s ≥ 0, and for Re s > −η if the decay
// rate η exists.
func (d *Distribution) Transform(ctx context.Context, s complex128) (complex128, error) {
	if cmplx.IsNaN(s) || cmplx.IsInf(s) {
		return 0, fmt.Errorf("%w: s is %v; it must be finite", qtail.ErrInvalid, s)
	}
	value, bound, err := d.law.Transform(ctx, s)
	if err == nil {
		_, err = d.settings.accept(qtail.Estimate{Value: cmplx.Abs(value), Error: bound},
			fmt.Sprintf("the modulus of the transform at %v", s))
	}
	return value, err
}
