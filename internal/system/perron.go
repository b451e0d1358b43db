package system

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/internal/num/gth"
)

// minLogPower keeps z^k from underflowing, which would make a matrix reducible.
const minLogPower = -300

// tiltRow writes row i of Σ Dk·z^k into row, which is zero, and returns its
// sum. The sum and the diagonal come from z^k − 1, so nothing cancels at z = 1.
func tiltRow(p *arrival.Process, i int, logZ float64, row []float64) (sum float64) {
	for k := range p.MaxBatch() + 1 {
		power, excess := 1.0, 0.0
		if k > 0 {
			exponent := max(float64(k)*logZ, minLogPower)
			excess = math.Expm1(exponent)
			if power += excess; power < 0.5 {
				power = math.Exp(exponent)
			}
		}
		for j := range row {
			switch rate := p.At(k, i, j); {
			case rate <= 0:
			case j == i:
				row[i] += rate * excess
				sum += rate * excess
			default:
				row[i] -= rate
				row[j] += rate * power
				sum += rate * excess
			}
		}
	}
	return sum
}

// pair is the tilted matrix of a two-phase source, with its row sums.
type pair struct {
	a   [2][2]float64
	sum [2]float64
}

func tiltPair(p *arrival.Process, logZ float64) (t pair) {
	for i := range t.a {
		t.sum[i] = tiltRow(p, i, logZ, t.a[i][:])
	}
	return t
}

// gap returns the distance between the eigenvalues.
func (t pair) gap() float64 {
	return math.Hypot(t.a[0][0]-t.a[1][1], 2*math.Sqrt(t.a[0][1])*math.Sqrt(t.a[1][0]))
}

// lower returns the phase with the lower diagonal entry.
func (t pair) lower() int {
	if t.a[1][1] < t.a[0][0] {
		return 1
	}
	return 0
}

func (t pair) root() float64 {
	trace, gap := t.a[0][0]+t.a[1][1], t.gap()
	if trace >= 0 || math.IsInf(gap, 1) {
		return (trace + gap) / 2
	}
	// The determinant, as two terms of one sign, over the other eigenvalue.
	i, other := t.lower(), (trace-gap)/2
	return t.sum[1-i]*(t.a[i][i]/other) - t.sum[i]*(t.a[1-i][i]/other)
}

func (t pair) logVectors() (logTilted, logRight []float64) {
	i, gap := t.lower(), t.gap()
	above := (t.a[1-i][1-i] - t.a[i][i] + gap) / 2 // the root less a[i][i]
	logTilted, logRight = make([]float64, 2), make([]float64, 2)
	logRight[i] = math.Log(t.a[i][1-i] / above)
	logTilted[i] = logRight[i] + math.Log(t.a[1-i][i]/gap)
	logTilted[1-i] = math.Log(above / gap)
	return logTilted, logRight
}

// perron returns the Perron root of Σ Dk·z^k, the entrywise product of its
// Perron vectors, which sums to one, and the right vector. The root is +Inf if
// the matrix overflows and NaN if the iteration does not settle.
//
// It is Noda's inverse iteration with subtraction-free solves, which gives each
// entry of the vectors to a small relative error. The root is then the mean of
// the row sums, which have one sign, under the left vector.
func perron(p *arrival.Process, logZ float64) (root float64, tilted, right []float64) {
	const maxSteps = 5000 // far from z = 1 a step may only halve the error
	m := p.Phases()
	a, scaled := make([]float64, m*m), make([]float64, m*m)
	sums, slack, step := make([]float64, m), make([]float64, m), make([]float64, m)
	for i := range m {
		sums[i] = tiltRow(p, i, logZ, a[i*m:][:m])
	}
	right = slices.Repeat([]float64{1}, m)
	root = math.NaN()
	if math.IsInf(floats.Sum(sums), 1) {
		return math.Inf(1), slices.Repeat([]float64{root}, m), right
	}
	for steps, settled := 0, 0; steps < maxSteps && !floats.HasNaN(right); steps++ {
		for i := range m {
			slack[i] = -scaleRow(scaled[i*m:][:m], a[i*m:][:m], i, sums[i], right)
		}
		if settled == 2 {
			tilted = gth.Stationary(m, scaled)
			left := floats.DivTo(step, tilted, right)
			floats.Scale(1/floats.Sum(left), left)
			return floats.Dot(left, sums), tilted, right
		}
		floats.AddConst(-floats.Min(slack), slack)
		for i := range step {
			step[i] = 1
		}
		gth.Factor(m, scaled, slack).Direction(step)
		if settled++; floats.Max(step) > (1+1e-8)*floats.Min(step) {
			settled = 0
		}
		floats.Mul(right, step)
		floats.Scale(1/floats.Max(right), right)
	}
	return root, slices.Repeat([]float64{root}, m), right
}

// scaleRow writes row i of diag(x)⁻¹·A·diag(x) into dst and returns its sum,
// which it builds on the old diagonal or the old sum, whichever cancels less.
func scaleRow(dst, row []float64, i int, sum float64, x []float64) float64 {
	off, change, size := 0.0, 0.0, math.Abs(sum)
	for j, rate := range row {
		dst[j] = 0
		if j != i && rate != 0 {
			dst[j] = rate * (x[j] / x[i])
			off += dst[j]
			difference := rate * ((x[j] - x[i]) / x[i])
			change, size = change+difference, size+math.Abs(difference)
		}
	}
	if size < off+math.Abs(row[i]) {
		return sum + change
	}
	return row[i] + off
}
