package dist

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mathext"
)

// expIntegral evaluates the generalized exponential integral
// E_p(z) = ∫ exp(−zt)·t^−p dt over t > 1, for one p > 0 and Re z ≥ 0.
//
// Its series is Γ(1−p)·z^(p−1) − Σ (−z)^k/(k!·(k+1−p)). Near a whole p the first
// term and that with k = pole are huge and cancel, so they are summed as one.
type expIntegral struct {
	order  float64 // p
	pole   int
	offset float64 // p − 1 − pole
	shift  float64 // log(Γ(1−offset)/Π(1+offset/j))/offset, over j from 1 to pole
}

// expIntegralTerms is the length of the series, which serves |z| ≤ 1.
const expIntegralTerms = 22

func newExpIntegral(order float64) expIntegral {
	const lastTerm = 56.0 // derived: the offset is at most a half, so later terms are below rounding
	e := expIntegral{order: order, pole: max(int(math.Round(order))-1, 0)}
	e.offset = order - float64(e.pole+1)
	if e.offset < -0.5 {
		e.shift = logGamma(1-e.offset) / e.offset
	} else {
		for k := lastTerm; k >= 2; k-- {
			e.shift = (e.shift + mathext.Zeta(k, 1)/k) * e.offset
		}
		const eulerGamma = 0.57721566490153286061
		e.shift += eulerGamma
	}
	for j := 1.0; j <= float64(min(e.pole, expIntegralTerms)); j++ {
		if e.offset == 0 {
			e.shift -= 1 / j
		} else {
			e.shift -= math.Log1p(e.offset/j) / e.offset
		}
	}
	return e
}

// at returns tail = exp(z)·E_p(z) and h = 1 − z·tail, for z ≠ 0.
func (e expIntegral) at(z complex128) (h, tail complex128) {
	if norm(z) <= 1 {
		tail = exp(z) * e.series(z)
		return 1 - z*tail, tail
	}
	// Legendre's continued fraction, from the back. After n terms its error is
	// about exp(−4·Re √(nz)).
	terms := 8 + math.Floor(260/(cmplx.Abs(z)+real(z)))
	p := e.order
	var rest complex128
	if imag(z) == 0 {
		x := 0.0
		for n := terms; n >= 2; n-- {
			x = n * (p + n - 1) / (real(z) + p + 2*n - x)
		}
		rest = complex(x, 0)
	} else {
		for n := terms; n >= 2; n-- {
			rest = times(n*(p+n-1), inverse(z+complex(p+2*n, 0)-rest))
		}
	}
	rate := times(p, 1-inverse(z+complex(p+2, 0)-rest))
	tail = inverse(z + rate)
	return rate * tail, tail
}

func (e expIntegral) series(z complex128) (sum complex128) {
	term := complex(1, 0)
	for k := range expIntegralTerms {
		if k == e.pole {
			log := cmplx.Log(z) + complex(e.shift, 0)
			_, ratio := decay(times(-e.offset, log), 0)
			sum -= term * log * ratio
		} else {
			sum -= times(1/(float64(k-e.pole)-e.offset), term)
		}
		term *= times(-1/float64(k+1), z)
	}
	return sum
}
