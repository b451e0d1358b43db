package galerkin

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/num/linalg"
)

const (
	tableDegree = 20      // of the Chebyshev series on a piece
	maxPieces   = 1 << 14 // in the table of a law without atoms
	vanishing   = 1e-305  // a survival probability below this counts as zero
	epsilon     = 0x1p-52
)

// piece is a survival function on [from, to], as a Chebyshev series.
type piece struct {
	from, to float64
	top      float64 // the value at from
	terms    []float64
	residual float64 // the size of the last terms, relative to top
}

// survival is a law's survival function as a piecewise polynomial, in the
// solver's time unit. Its pieces double as the panels of exact quadrature.
type survival struct {
	law      dist.Law
	unit     float64
	finest   float64 // the shortest time that matters
	breaks   []float64
	pieces   []piece
	end      float64 // of the last piece
	vanished bool    // the function is zero from end on
	noise    float64 // the largest relative noise met in the law's values
	cosines  [2 * tableDegree]float64
	rules    rules
	rows     [2 * maxTerms * maxNodes]float64 // scratch
}

func newSurvival(law dist.Law, unit, finest float64) *survival {
	s := &survival{law: law, unit: unit, finest: min(finest, law.Moment(1)/unit), rules: rules{}}
	if atomic, ok := law.(dist.Atomic); ok {
		values, probabilities := atomic.Atoms()
		above := 0.0
		for i, value := range slices.Backward(values) {
			above += probabilities[i]
			p := piece{to: value / unit, top: above, terms: []float64{above}}
			if i > 0 {
				p.from = values[i-1] / unit
			}
			s.pieces = append(s.pieces, p)
		}
		slices.Reverse(s.pieces)
		s.end, s.vanished = values[len(values)-1]/unit, true
		return s
	}
	s.breaks = breakpoints(law, unit)
	for k := range s.cosines {
		s.cosines[k] = math.Cos(math.Pi * float64(k) / tableDegree)
	}
	return s
}

// breakpoints returns the positive times at which law's survival function is not smooth.
func breakpoints(law dist.Law, unit float64) []float64 {
	var points, scaled []float64
	switch law := law.(type) {
	case dist.Atomic:
		points, _ = law.Atoms()
	case dist.Piecewise:
		points = law.Breakpoints()
	}
	for _, point := range points {
		if point > 0 {
			scaled = append(scaled, point/unit)
		}
	}
	return scaled
}

// reaches reports whether the law can exceed u, which cover has covered.
func (s *survival) reaches(u float64) bool { return !s.vanished || u < s.end }

// cover extends the table to u at least.
func (s *survival) cover(u float64) error {
	for s.end <= u && !s.vanished {
		to := max(2*s.end, 1)
		if i := sort.Search(len(s.breaks), func(i int) bool { return s.breaks[i] > s.end }); i < len(s.breaks) {
			to = min(to, s.breaks[i])
		}
		if err := s.add(s.fit(s.end, to)); err != nil {
			return err
		}
	}
	return nil
}

// add appends p to the table, after bisecting it until its series converges.
func (s *survival) add(p piece) error {
	if s.vanished {
		return nil
	}
	if p.top < vanishing && p.top >= 0 {
		s.vanished = true
		return nil
	}
	bottom := s.law.Survival(p.to * s.unit)
	if !(p.top <= 1+1e-9 && bottom >= 0 && p.residual >= 0) || len(s.pieces) >= maxPieces {
		return fmt.Errorf("%w: the service law's Survival is not a piecewise smooth probability near %g",
			qtail.ErrUnsupported, p.from*s.unit)
	}
	width, drop := p.to-p.from, (p.top-bottom)/p.top
	// The law's own rounding grows with the depth and with the slope.
	floor := epsilon * (2 + math.Abs(math.Log(p.top))/2 + drop*p.to/width)
	steep := bottom > vanishing && bottom < p.top/32
	if p.residual <= floor && !steep || drop*width <= epsilon/256*s.finest || width <= 64*epsilon*p.to {
		s.pieces, s.end = append(s.pieces, p), p.to
		return nil
	}
	middle := p.from + width/2
	left, right := s.fit(p.from, middle), s.fit(middle, p.to)
	if !steep && p.residual < 1e-9 && min(left.residual, right.residual) > p.residual/16 {
		// Bisection helps neither half, so what is left is noise.
		s.noise = max(s.noise, left.residual, right.residual)
		s.pieces, s.end = append(s.pieces, left, right), p.to
		return nil
	}
	if err := s.add(left); err != nil {
		return err
	}
	return s.add(right)
}

// fit interpolates the survival function at the Chebyshev extrema of [from, to).
func (s *survival) fit(from, to float64) piece {
	var values [tableDegree + 1]float64
	for k := range values {
		u := from + (to-from)*(1+s.cosines[k])/2
		values[k] = s.law.Survival(min(u, math.Nextafter(to, 0)) * s.unit)
	}
	p := piece{from: from, to: to, top: values[tableDegree], terms: make([]float64, tableDegree+1)}
	centre := values[tableDegree/2]
	for j := range p.terms {
		sum := 0.0
		for k, value := range values {
			term := (value - centre) * s.cosines[j*k%(2*tableDegree)]
			if k == 0 || k == tableDegree {
				term /= 2
			}
			sum += term
		}
		p.terms[j] = sum * 2 / tableDegree
	}
	p.terms[0] = p.terms[0]/2 + centre
	p.terms[tableDegree] /= 2
	for _, term := range p.terms[tableDegree-2:] {
		p.residual = max(p.residual, math.Abs(term)/max(p.top, vanishing))
	}
	for len(p.terms) > 1 && math.Abs(p.terms[len(p.terms)-1]) < epsilon/16*values[0] {
		p.terms = p.terms[:len(p.terms)-1]
	}
	return p
}

// maxNodes is the size of a Gauss rule that is exact for a piece times a
// product of two panel polynomials.
const maxNodes = (tableDegree+2*maxTerms)/2 + 1

// moments sets m[k] to the integral over [from, from+width] of the survival
// function times the Legendre polynomial of degree k on that interval.
func (s *survival) moments(m []float64, from, width float64) {
	clear(m)
	first := sort.Search(len(s.pieces), func(i int) bool { return s.pieces[i].to > from })
	for _, p := range s.pieces[first:] {
		// Offsets from the start keep their digits when width is far below from.
		start, stop := max(p.from-from, 0), min(p.to-from, width)
		if start >= width || p.top*(width-start) < epsilon/256*m[0] {
			return
		}
		if len(p.terms) == 1 && stop-start == width {
			m[0] = p.terms[0] * width
			return
		}
		g := s.rules.of((len(p.terms) + len(m)) / 2)
		var local, z, values [maxNodes]float64
		count := len(g.nodes)
		for q, node := range g.nodes {
			offset := start + (stop-start)*node
			local[q], z[q] = 2*(from-p.from+offset)/(p.to-p.from)-1, 2*offset/width-1
		}
		chebyshev(values[:count], local[:count], p.terms)
		rows := s.rows[:len(m)*count]
		legendreRows(rows, z[:count], g.weights)
		for k := range m {
			m[k] += (stop - start) * linalg.Dot(values[:count], rows[k*count:])
		}
	}
}

// chebyshev sets values, which are zero, to a Chebyshev series at the points z.
func chebyshev(values, z, terms []float64) {
	var buffer [maxNodes]float64
	later, values := buffer[:len(z)], values[:len(z)]
	for k := len(terms) - 1; k > 0; k-- {
		term := terms[k]
		for q, z := range z {
			later[q], values[q] = values[q], term+2*z*values[q]-later[q]
		}
	}
	for q, z := range z {
		values[q] = terms[0] + z*values[q] - later[q]
	}
}
