package solver

import (
	"context"
	"errors"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/fourier"
	"github.com/qtail/qtail/inversion"
)

// A design trades the cost of a direct series against its accuracy. Aliases
// shrink by exp(−aliasing), and round-off grows by exp(aliasing/periods).
type design struct {
	periods  float64 // over the end of the octave
	aliasing float64
	damping  float64
}

func (k planKind) design() design {
	if k == quickPlan {
		return design{periods: 3.5, aliasing: 23, damping: 29}
	}
	return design{periods: 14, aliasing: 35, damping: 36}
}

// direct inverts the whole transform on a line right of the saddle point.
func (c *curve) direct(ctx context.Context, s *search, key planKey, x float64) error {
	p, err := c.plans.Get(ctx, key, func() (*plan, error) {
		d, end := key.kind.design(), c.octaveEnd(key.octave)
		aim, period := 0.75*end, d.periods*end
		if key.kind == leftPlan {
			// Right of zero, T(s) of many quick sources magnifies the error of y
			// exponentially. A period this long keeps the line at about zero.
			aim, period = 8/c.eta, max(period, 1.15*d.aliasing/c.eta)
		}
		shift, chernoff := c.saddle(ctx, aim)
		p := c.newPlan(fourier.Line{Abscissa: shift + d.aliasing/period, Period: period, From: end / 2, Damping: d.damping}, -shift)
		p.shift, p.ceiling = shift, chernoff*math.Exp(-d.aliasing)
		return p, nil
	})
	if err != nil {
		return err
	}
	return c.lengthen(ctx, p, func(series *fourier.Series) (fourier.Value, bool) {
		v := c.sum(p, series, x)
		v.Noise += p.ceiling * math.Exp(p.shift*x)
		return v, settled(v) && s.offer(v.Estimate(), "inversion")
	})
}

// saddle returns a shift in (−η, 0] near which Chernoff's bound on the tail at
// x is least, and the constant of that bound, E[exp(−shift·X)].
func (c *curve) saddle(ctx context.Context, x float64) (shift, chernoff float64) {
	if c.eta*x < 2 || c.transform.Operator().Iterative() {
		return 0, 1
	}
	evaluator := c.transform.Evaluator()
	defer evaluator.Release()
	least, chernoff := 0.0, 1.0
	bound := func(depth float64) float64 { // the shift is exp(−depth)·η right of −η
		at := c.eta * math.Expm1(-depth)
		value, noise := evaluator.At(ctx, complex(at, 0))
		if !(noise < real(value)) {
			return math.Inf(1)
		}
		log := math.Log(real(value)+noise) + at*x
		if log < least {
			least, shift, chernoff = log, at, real(value)+noise
		}
		return log
	}
	// The first pole may be too faint to pull the minimum towards it, so the
	// search ends 1/x from it.
	low, high := 0.0, min(math.Log(c.eta*x), 25)
	if bound(high) <= bound(high-0.5) && least < 0 {
		return shift, chernoff
	}
	const golden = 0.381966
	near, far := low+golden*(high-low), high-golden*(high-low)
	atNear, atFar := bound(near), bound(far)
	for (math.Exp(-low)-math.Exp(-high))*c.eta*x > 1 && high-low > 1e-3 {
		if atNear <= atFar {
			high, far, atFar = far, near, atNear
			near = low + golden*(high-low)
			atNear = bound(near)
		} else {
			low, near, atNear = near, far, atFar
			far = high - golden*(high-low)
			atFar = bound(far)
		}
	}
	return shift, chernoff
}

// twoContours is the paper's inversion. The contours share the error of the
// empty-queue vector, so their agreement does not show it; it is added.
func (c *curve) twoContours(ctx context.Context, s *search, x float64) error {
	evaluator := c.transform.Evaluator()
	defer evaluator.Release()
	// The second shift is for when the first puts a point on top of zero.
	for _, shift := range []float64{-c.eta, -c.eta + 0.5/x} {
		type line struct{ bound, spacing float64 }
		lines := map[float64]line{}
		p, err := inversion.Invert(ctx, func(at complex128) complex128 {
			value, bound := evaluator.Tail(ctx, at)
			l := lines[real(at)]
			if l.bound += bound; imag(at) > 0 && (l.spacing == 0 || imag(at) < l.spacing) {
				l.spacing = imag(at)
			}
			lines[real(at)] = l
			return value
		}, x, &inversion.Options{Shift: shift, Tolerance: c.Tolerance / 2})
		if err != nil && !errors.Is(err, qtail.ErrAccuracy) && !errors.Is(err, qtail.ErrInvalid) {
			return err
		}
		var short *qtail.AccuracyError
		if err != nil && !errors.As(err, &short) {
			continue
		}
		// Lines that agree are as good as the best of them.
		shared := math.Inf(1)
		for abscissa, l := range lines {
			if l.spacing > 0 {
				shared = min(shared, l.bound*l.spacing/math.Pi*math.Exp(abscissa*x))
			}
		}
		if p.Error += shared; s.offer(p, "two contours") {
			break
		}
	}
	return nil
}
