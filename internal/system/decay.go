package system

import (
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

// DecayRate returns η, the positive root of Σ Count·Growth(θ) = θ. If there is
// none the error matches qtail.ErrUndefined, and at a load of one or more also
// qtail.ErrUnstable. A root closer to the laws' abscissa than floating point
// can tell comes out as the number just below the abscissa.
func DecayRate(classes []Class) (eta float64, err error) {
	load := Load(classes)
	if !(load < 1) {
		return 0, fmt.Errorf("%w: the load is %g, so the decay rate %w", qtail.ErrUnstable, load, qtail.ErrUndefined)
	}
	abscissa, longest := math.Inf(1), 0.0
	for _, c := range classes {
		abscissa, longest = min(abscissa, c.Law.TailRate()), max(longest, c.Law.Moment(1))
	}
	if !(abscissa > 0 && load > 0) {
		return 0, fmt.Errorf("the decay rate %w: the service time has no exponential tail", qtail.ErrUndefined)
	}
	// The logarithm of the effective bandwidth rises from log(load) through zero.
	excess := func(theta float64) point {
		total := 0.0
		for _, c := range classes {
			total += float64(c.Count) * Growth(c, theta)
		}
		return point{theta, math.Log(total / theta)}
	}
	last := math.Nextafter(abscissa, 0)
	low, high := point{0, math.Log(load)}, excess(min((1-load)/(4*longest), abscissa/2))
	for high.y < 0 {
		if high.x == last {
			return rootAtAbscissa(classes, abscissa)
		}
		low, high = high, excess(min(4*high.x, max(high.x/16+last*(15.0/16), math.Nextafter(high.x, last)), last))
	}
	if eta = findRoot(excess, low, high); math.IsNaN(eta) {
		return 0, fmt.Errorf("%w: the service time's transform overflows before the decay rate", qtail.ErrAccuracy)
	}
	return eta, nil
}

// LevelDecay returns log z, where the tail of the number in the system falls as
// z^−n, given the decay rate η. It solves Σ Count·CountGrowth(log z) = η. With
// one law z is also E[exp(ηS)], but that is ill-conditioned near the abscissa.
func LevelDecay(classes []Class, eta float64) float64 {
	excess := func(logZ float64) point {
		total := 0.0
		for _, c := range classes {
			total += float64(c.Count) * CountGrowth(c.Source, logZ)
		}
		return point{logZ, total/eta - 1}
	}
	low, high := point{0, -1}, excess(eta*classes[0].Law.Moment(1))
	for high.y < 0 {
		low, high = high, excess(2*high.x)
	}
	return findRoot(excess, low, high)
}

// rootAtAbscissa settles the case of no root among the floats below the
// abscissa: there is one if a transform diverges there.
func rootAtAbscissa(classes []Class, abscissa float64) (float64, error) {
	for _, c := range classes {
		if c.Law.TailRate() == abscissa && diverges(c.Law, abscissa) {
			return math.Nextafter(abscissa, 0), nil
		}
	}
	return 0, fmt.Errorf("the decay rate %w: the tail follows that of the service time", qtail.ErrUndefined)
}

// diverges reports whether E[exp(θS)] still rises undiminished at the abscissa.
func diverges(law dist.Law, abscissa float64) bool {
	switch law.(type) {
	case dist.Hyperexponential, dist.PhaseType:
		return true // a pole, whose weight may be too small to show
	}
	at := func(distance float64) float64 { return math.Exp(LogMGF(law, abscissa*(1-distance))) }
	far, middle, near := at(0x1p-20), at(0x1p-30), at(0x1p-40)
	return near > middle && near-middle > 0.99*(middle-far)
}

type point struct{ x, y float64 }

// findRoot returns the root of an increasing function between a and b, by
// Chandrupatla's blend of bisection and inverse quadratic interpolation. It
// returns NaN if the function is NaN or leaps to infinity.
func findRoot(f func(float64) point, a, b point) float64 {
	t := 0.5
	if !math.IsInf(b.y, 0) {
		t = a.y / (a.y - b.y)
	}
	for b.y != 0 {
		width := math.Abs(b.x - a.x)
		margin := 0x1p-52 * max(a.x, b.x) / width
		if narrow := !(margin < 0.5); math.IsNaN(a.y+b.y) || narrow && math.IsInf(a.y+b.y, 0) {
			return math.NaN()
		} else if narrow {
			return a.x + (b.x-a.x)*a.y/(a.y-b.y)
		}
		next, c := f(a.x+min(max(t, margin), 1-margin)*(b.x-a.x)), a
		if math.Abs(next.y) <= 0x1p-52 {
			return next.x
		}
		if (next.y < 0) != (a.y < 0) {
			c, b = b, a
		}
		a, t = next, 0.5
		xi, phi := (a.x-b.x)/(c.x-b.x), (a.y-b.y)/(c.y-b.y)
		if phi*phi < xi && (1-phi)*(1-phi) < 1-xi {
			t = a.y/(b.y-a.y)*c.y/(b.y-c.y) + (c.x-a.x)/(b.x-a.x)*a.y/(c.y-a.y)*b.y/(c.y-b.y)
		}
	}
	return b.x
}
