package fluid

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/num/roundoff"
)

// spectrum holds the eigenvalues and vectors of S + θR for one reversible source,
// where S is its generator scaled by √π, which is symmetric, and R its rates.
//
// As |θ| grows, the k-th greatest eigenvalue tends to θ times the rate of the state
// with the k-th greatest θ·rate. The pair is stored under that state's index.
type spectrum struct {
	source    *Source
	rootPi    []float64
	symmetric []float64
	order     []int // the states, by falling θ·rate

	vectors [][]float64 // of unit length
	shift   []float64   // the eigenvalue less θ·rate
	slope   []float64   // the derivative of shift in |θ|
	size    []float64   // the rounding error of shift, in units in the last place

	work, rotated []float64
	found         []int
}

// newSpectrum prepares for values of θ with the given sign.
func newSpectrum(s *Source, sign float64) *spectrum {
	m := s.States()
	e := &spectrum{
		source: s, symmetric: make([]float64, m*m), work: make([]float64, m*m), rotated: make([]float64, m*m),
		vectors: make([][]float64, m), shift: make([]float64, m), slope: make([]float64, m), size: make([]float64, m),
	}
	for i := range m {
		for j := range m {
			e.symmetric[i*m+j] = math.Sqrt(s.jump(i, j)) * math.Sqrt(s.jump(j, i))
		}
		e.symmetric[i*m+i] = -s.leaving(i)
		e.rootPi, e.order = append(e.rootPi, math.Sqrt(s.stationary[i])), append(e.order, i)
	}
	e.found = slices.Clone(e.order)
	slices.SortStableFunc(e.order, func(i, j int) int { return cmp.Compare(sign*s.rates[j], sign*s.rates[i]) })
	return e
}

// at diagonalizes the matrix at θ, and reports whether that converged.
func (e *spectrum) at(theta float64) bool {
	m, r, a := len(e.order), e.source.rates, e.work
	if !e.rotate(theta) {
		return false
	}
	slices.SortFunc(e.found, func(i, j int) int { return cmp.Compare(theta*(r[j]-r[i]), a[i*m+i]-a[j*m+j]) })
	for rank, state := range e.order {
		i := e.found[rank]
		v := e.rotated[i*m:][:m]
		if rank == 0 && theta == 0 {
			copy(v, e.rootPi)
		}
		var slope, size float64
		for j, x := range v {
			slope += x * x * (r[j] - r[state])
			size -= x * x * e.symmetric[j*m+j]
		}
		shift := a[i*m+i] + theta*(r[i]-r[state])
		if rank == 0 {
			// From √π·(S + θR)·v = θ·√π·R·v, in which nothing cancels even as θ → 0.
			shift, size = 0, 0
			for j, x := range v {
				v[j] = math.Abs(x)
				shift += v[j] * e.rootPi[j] * (r[j] - r[state])
			}
			shift *= theta / floats.Dot(v, e.rootPi)
		}
		e.vectors[state], e.shift[state], e.size[state] = v, shift, float64(m)*(size+math.Abs(shift))
		e.slope[state] = slope * math.Copysign(1, theta)
	}
	return true
}

// rotate is Jacobi's method, which keeps the digits of small eigenvalues and of
// small entries of the vectors. The diagonal is stored without θ·rate.
func (e *spectrum) rotate(theta float64) bool {
	const (
		sweeps     = 40    // derived: convergence is quadratic, and takes under ten
		negligible = 1e-32 // derived: the square of the rounding unit
	)
	m, r, a, v := len(e.order), e.source.rates, e.work, e.rotated
	copy(a, e.symmetric)
	clear(v)
	for i := range m {
		v[i*m+i] = 1
	}
	for range sweeps {
		done := true
		for p := range m {
			for q := p + 1; q < m; q++ {
				off, gap := a[p*m+q], (theta*(r[q]-r[p])+(a[q*m+q]-a[p*m+p]))/2
				if math.Abs(off) <= negligible*math.Abs(gap) {
					continue
				}
				done = false
				t := off / (gap + math.Copysign(math.Hypot(gap, off), gap))
				cos := 1 / math.Sqrt(1+t*t)
				sin := t * cos
				a[p*m+p], a[q*m+q], a[p*m+q], a[q*m+p] = a[p*m+p]-t*off, a[q*m+q]+t*off, 0, 0
				for k := range m {
					if k != p && k != q {
						x, y := cos*a[p*m+k]-sin*a[q*m+k], sin*a[p*m+k]+cos*a[q*m+k]
						a[p*m+k], a[k*m+p], a[q*m+k], a[k*m+q] = x, x, y, y
					}
					v[p*m+k], v[q*m+k] = cos*v[p*m+k]-sin*v[q*m+k], sin*v[p*m+k]+cos*v[q*m+k]
				}
			}
		}
		if done {
			return true
		}
	}
	return false
}

// A root is a θ at which S + θD is singular, for all sources together and their
// drifts D. It belongs to a mode exp(−θx)·u of the queue, with u of unit length.
type root struct {
	decay     float64 // |θ|
	norm      float64 // |u·D·u|
	precision float64 // the relative error of both
}

// decayError adds to the precision what the rounding of the drifts does to the decay.
func (r root) decayError(m Model) float64 { return r.precision + 2*driftError(m)/r.norm }

// findRoot returns the root that belongs to a state of nonzero drift, and leaves
// the spectra at it. With n_i sources in source state i, it solves
//
//	θ·drift + Σ n_i·shift_i(θ) = 0
//
// (Kosten; Stern and Elwalid). The root has the drift's sign and is the only one.
// This is the hot loop and has the derivative for free, so it runs Newton's method
// within a bracket instead of package roots.
func findRoot(spectra []*spectrum, counts [][]int, drift float64) (root, bool) {
	const steps = 200 // derived: halving the logarithm of any bracket takes under 70
	sign, speed, t := math.Copysign(1, drift), math.Abs(drift), 0.0
	for c, e := range spectra {
		for i, n := range counts[c] {
			t -= float64(n) * e.symmetric[i*len(e.order)+i] / speed
		}
	}
	low, high := 0.0, math.Inf(1)
	for range steps {
		value, slope, size := t*speed, speed, t*speed
		for c, e := range spectra {
			if !e.at(sign * t) {
				return root{}, false
			}
			for i, n := range counts[c] {
				value += float64(n) * e.shift[i]
				slope += float64(n) * e.slope[i]
				size += float64(n) * e.size[i]
			}
		}
		if noise := roundoff.Unit * size; math.Abs(value) <= noise && slope > 0 || high-low <= 4*roundoff.Unit*t {
			return root{t, slope, (2*noise + math.Abs(value)) / (t * slope)}, slope > 0
		}
		if value > 0 {
			high = t
		} else {
			low = t
		}
		switch t -= value / slope; {
		case low < t && t < high:
		case low == 0:
			t = high / 4
		default:
			t = min(math.Sqrt(low)*math.Sqrt(high), 4*low)
		}
	}
	return root{}, false
}

// overlap returns the logarithm and the sign of Π (v_i·√π)^(n_i).
func (e *spectrum) overlap(counts []int) (log, sign float64) {
	sign = 1
	for i, n := range counts {
		if n == 0 {
			continue
		}
		dot := floats.Dot(e.vectors[i], e.rootPi)
		log += float64(n) * math.Log(math.Abs(dot))
		if dot < 0 && n%2 == 1 {
			sign = -sign
		}
	}
	return log, sign
}
