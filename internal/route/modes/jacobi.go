package modes

import "math"

// maxSweeps ends Jacobi's method on a matrix that has overflowed. Chosen: the
// method converges quadratically, and 32 states take about ten sweeps.
const maxSweeps = 40

// symmetric is a small symmetric matrix in the basis of the given vectors. Its
// diagonal is kept as base + part, so that states with one large loss keep the
// small differences between them.
type symmetric struct {
	n          int
	off        []float64 // by rows, with both triangles
	base, part []float64
	vectors    []float64 // by rows; the determinant stays +1
}

func newSymmetric(n int) symmetric {
	return symmetric{n, make([]float64, n*n), make([]float64, n), make([]float64, n), make([]float64, n*n)}
}

func (m *symmetric) vector(a int) []float64 { return m.vectors[a*m.n:][:m.n] }

func (m *symmetric) set(a, b int, entry float64) { m.off[a*m.n+b], m.off[b*m.n+a] = entry, entry }

// gap returns diagonal entry a less diagonal entry b.
func (m *symmetric) gap(a, b int) float64 { return (m.base[a] - m.base[b]) + (m.part[a] - m.part[b]) }

// clear makes the matrix zero, in the basis of the states.
func (m *symmetric) clear() {
	clear(m.off)
	clear(m.part)
	clear(m.vectors)
	for i := range m.n {
		m.vectors[i*m.n+i] = 1
	}
}

// diagonalize rotates the vectors until no off-diagonal entry is above the
// negligible one in its place, by Jacobi's method, and sorts them by falling
// eigenvalue.
func (m *symmetric) diagonalize(negligible []float64) {
	for sweep, rotated := 0, true; rotated && sweep < maxSweeps; sweep++ {
		rotated = false
		for a := range m.n {
			for b := a + 1; b < m.n; b++ {
				if math.Abs(m.off[a*m.n+b]) > negligible[a*m.n+b] {
					m.rotate(a, b)
					rotated = true
				}
			}
		}
	}
	for a := 1; a < m.n; a++ {
		for b := a; b > 0 && m.gap(b-1, b) < 0; b-- {
			m.swap(b-1, b)
		}
	}
}

// rotate makes entry (a, b) zero by the smaller of the two rotations that do.
func (m *symmetric) rotate(a, b int) {
	entry, gap := m.off[a*m.n+b], m.gap(a, b)
	tan := entry / gap
	cos := 1.0
	if !(math.Abs(tan) < 0x1p-27) { // below that, tan² is lost against one
		cot := gap / (2 * entry)
		tan = math.Copysign(1/(math.Abs(cot)+math.Sqrt(1+cot*cot)), cot)
		cos = 1 / math.Sqrt(1+tan*tan)
	}
	sin := tan * cos
	m.part[a], m.part[b] = m.part[a]+tan*entry, m.part[b]-tan*entry
	m.set(a, b, 0)
	first, second := m.vector(a), m.vector(b)
	for i, x := range first {
		first[i], second[i] = cos*x+sin*second[i], cos*second[i]-sin*x
		if i != a && i != b {
			x, y := m.off[a*m.n+i], m.off[b*m.n+i]
			m.set(a, i, cos*x+sin*y)
			m.set(b, i, cos*y-sin*x)
		}
	}
}

// swap exchanges two eigenvectors by a quarter turn.
func (m *symmetric) swap(a, b int) {
	m.base[a], m.base[b], m.part[a], m.part[b] = m.base[b], m.base[a], m.part[b], m.part[a]
	first, second := m.vector(a), m.vector(b)
	for i, x := range first {
		first[i], second[i] = second[i], -x
	}
}
