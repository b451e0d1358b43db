package inversion

import (
	"cmp"
	"fmt"
	"math"

	"github.com/qtail/qtail"
)

// Options adjusts [Invert]. A zero field takes its default.
type Options struct {
	// Shift is a number right of which the transform is analytic. The rightmost
	// singularity is best: −η for a function that falls like exp(−ηx). If
	// Invert finds a singularity further right, it uses that.
	Shift float64

	// TrustShift skips the search for singularities right of Shift, which takes
	// some 6,000 values of the transform, ten times as many as the rest. A wrong
	// Shift then gives a wrong value with no error.
	TrustShift bool

	// Tolerance is the relative error asked for. The default is 1e-6.
	Tolerance float64

	// Precision is the relative error of the transform's own values. The
	// default is 1e-14.
	Precision float64

	// RoundOff is l for the first line, at most 64; the second has l+1. A larger
	// l loses fewer digits and costs more in proportion. The default is 2. If
	// the two lines fall short of the tolerance, l is doubled up to three times.
	RoundOff int

	// MaxTerms limits the terms of each series, which cost l values of the
	// transform each. It is from 64 to 4,194,304. The default is 65,536.
	MaxTerms int

	// Concurrent says that the transform is safe for concurrent use, so that it
	// is called on all cores. The result is the same either way.
	Concurrent bool
}

const (
	maxRoundOff   = 64
	leastMaxTerms = 64
	mostMaxTerms  = 1 << 22
)

// resolved returns the options with their defaults filled in.
func (o *Options) resolved() (Options, error) {
	var r Options
	if o != nil {
		r = *o
	}
	r.Tolerance = cmp.Or(r.Tolerance, 1e-6)
	r.Precision = cmp.Or(r.Precision, 1e-14)
	r.RoundOff = cmp.Or(r.RoundOff, 2)
	r.MaxTerms = cmp.Or(r.MaxTerms, 1<<16)
	switch {
	case !finite(r.Shift):
		return r, fmt.Errorf("%w: Shift is %v; it must be finite", qtail.ErrInvalid, r.Shift)
	case !(r.Tolerance > 0 && r.Tolerance < 1):
		return r, fmt.Errorf("%w: Tolerance is %v; it must lie between 0 and 1", qtail.ErrInvalid, r.Tolerance)
	case !(r.Precision > 0 && r.Precision < 1):
		return r, fmt.Errorf("%w: Precision is %v; it must lie between 0 and 1", qtail.ErrInvalid, r.Precision)
	case r.RoundOff < 1 || r.RoundOff > maxRoundOff:
		return r, fmt.Errorf("%w: RoundOff is %d; it must be from 1 to %d", qtail.ErrInvalid, r.RoundOff, maxRoundOff)
	case r.MaxTerms < leastMaxTerms || r.MaxTerms > mostMaxTerms:
		return r, fmt.Errorf("%w: MaxTerms is %d; it must be from %d to %d", qtail.ErrInvalid, r.MaxTerms, leastMaxTerms, mostMaxTerms)
	}
	return r, nil
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
