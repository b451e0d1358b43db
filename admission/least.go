package admission

import (
	"errors"
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/roots"
)

const (
	// amountTolerance is the relative width at which a search for an amount ends:
	// the solver's default tolerance.
	amountTolerance = 1e-6
	// aside is derived: two points this far either side of the root end the search.
	aside = 0.4 * amountTolerance
	// amountRange is how many times above or below its scale such a search goes.
	// It is about where the scale is lost in rounding.
	amountRange = 1e15
)

// Why no amount separates meeting the targets from missing them.
var (
	errNeverEnough  = fmt.Errorf("%w: none is enough", qtail.ErrUndefined)
	errAlwaysEnough = fmt.Errorf("%w: the very least is enough", qtail.ErrUndefined)
)

// An amountSearch finds the least of a real amount, such as speed, that is enough.
type amountSearch struct {
	judge func(amount float64) (verdict, error)
	// scale is the middle of the range. A search that comes from above stops
	// there first, as a speed below the load is too slow for any tail.
	scale         float64
	short, enough roots.Point // the amounts with their excess; zero until found
	bracket       *roots.Bracket
	verdict       verdict // at enough
}

// run steps from first by a growing factor until the answer is bracketed, and
// then closes in. The Value is enough, and Value−Error is not.
func (s *amountSearch) run(first, factor float64) (qtail.Estimate, error) {
	const nearest = 0.49 * amountTolerance // derived: a point this near each side of the answer closes the bracket
	for amount := first; s.short.X == 0 || s.enough.X == 0; factor *= factor {
		if err := s.try(amount); err != nil {
			return qtail.Estimate{}, err
		}
		switch {
		case s.short.X >= s.scale*amountRange:
			return qtail.Estimate{}, errNeverEnough
		case s.enough.X == 0:
			amount = min(amount*factor, s.scale*amountRange)
		case s.enough.X <= s.scale/amountRange:
			return qtail.Estimate{}, errAlwaysEnough
		case amount > s.scale:
			amount = max(amount/factor, s.scale)
		default:
			amount = max(amount/factor, s.scale/amountRange)
		}
	}
	for s.enough.X > 4*s.short.X { // a wide bracket is halved in its logarithm
		if err := s.try(math.Sqrt(s.enough.X) * math.Sqrt(s.short.X)); err != nil {
			return qtail.Estimate{}, err
		}
	}
	for s.bracket = new(roots.New(s.short, s.enough)); ; {
		amount, ok := s.bracket.Next(nearest)
		if !ok {
			return qtail.Estimate{Value: s.enough.X, Error: s.enough.X - s.short.X}, nil
		}
		// A probability next to the target is dear to place, so aim beside the
		// root, on the side of the further end.
		amount *= 1 + math.Copysign(aside, s.enough.X+s.short.X-2*amount)
		if err := s.try(amount); err != nil {
			return qtail.Estimate{}, err
		}
	}
}

// try judges an amount. One that ties with the target is replaced by two, just
// either side of it.
func (s *amountSearch) try(amount float64) error {
	err := s.place(amount)
	if !errors.Is(err, errTie) {
		return err
	}
	if err := s.place(amount * (1 - aside)); err != nil {
		return err
	}
	return s.place(amount * (1 + aside))
}

func (s *amountSearch) place(amount float64) error {
	if s.enough.X > 0 && amount >= s.enough.X {
		return nil
	}
	v, err := s.judge(amount)
	if err != nil {
		return err
	}
	point := roots.Point{X: amount, Y: v.excess}
	if v.meets {
		if !(point.Y < 0) {
			point.Y = math.Inf(-1)
		}
		s.enough, s.verdict = point, v
	} else {
		if !(point.Y >= 0) {
			point.Y = math.Inf(1)
		}
		s.short = point
	}
	if s.bracket != nil {
		s.bracket.Add(point)
	}
	return nil
}
