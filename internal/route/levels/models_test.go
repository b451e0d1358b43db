package levels

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/system"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newQueue(source *arrival.Process, count int, law dist.Law) *Queue {
	return must(New(must(system.Build([]system.Class{{Source: source, Count: count, Law: law}})), 1e-6, func(string, int, int) {}))
}

func paperSource() *arrival.Process { return must(arrival.OnOff(436.36, 4363.63, 0.1375)) }

// opaque hides all but the four methods of a law, as a user's own would.
type opaque struct{ dist.Law }

// requireCovers checks that an estimate has six digits and covers a truth that
// has the given relative error itself.
func requireCovers(t *testing.T, want, slack float64, got qtail.Estimate, about ...any) {
	t.Helper()
	require.InDelta(t, want, got.Value, got.Error+slack*want, about...)
	require.LessOrEqual(t, got.Error, 1e-6*want, about...)
}

// everyLaw returns laws of mean one.
func everyLaw() map[string]dist.Law {
	laws := map[string]dist.Law{
		"exponential":      must(dist.NewExponential(1)),
		"Erlang":           must(dist.NewErlang(16, 1)),
		"gamma":            must(dist.NewGamma(0.4, 1)),
		"deterministic":    must(dist.NewDeterministic(1)),
		"discrete":         must(dist.NewDiscrete([]float64{0.125, 1.5, 4}, []float64{7, 4, 1})),
		"uniform":          must(dist.NewUniform(0.3, 1.7)),
		"hyperexponential": must(dist.NewHyperexponential([]float64{0.99, 0.01}, []float64{0.5, 50})),
		"phase-type":       must(dist.NewPhaseType([]float64{0.7, 0.3}, mat.NewDense(2, 2, []float64{-3, 2, 0.5, -1}))),
		"Pareto":           must(dist.NewPareto(2.2, 1)),
		"Lomax":            must(dist.NewLomax(1.5, 1)),
		"Weibull":          must(dist.NewWeibull(0.5, 1)),
		"lognormal":        must(dist.NewLognormal(0, 1)),
	}
	for name, law := range laws {
		laws[name] = must(dist.Scale(law, 1/law.Moment(1)))
	}
	laws["own gamma"], laws["own discrete"] = opaque{laws["gamma"]}, opaque{laws["discrete"]}
	return laws
}

// randomSource returns a BMAP of the given rate, whose rates span some decades.
func randomSource(r *rand.Rand, phases, batch int, decades, rate float64) *arrival.Process {
	d := make([]mat.Matrix, batch+1)
	out := make([]float64, phases)
	for k := batch; k >= 0; k-- {
		block := mat.NewDense(phases, phases, nil)
		for i := range phases {
			for j := range phases {
				needed := k == 0 && j == (i+1)%phases || k == batch && i+j == 0
				if (k > 0 || i != j) && (needed || r.IntN(3) == 0) {
					block.Set(i, j, math.Pow(10, -decades*r.Float64()))
					out[i] += block.At(i, j)
				}
			}
			if k == 0 {
				block.Set(i, i, -out[i])
			}
		}
		d[k] = block
	}
	source := must(arrival.BMAP(d...))
	return must(source.Scale(rate / source.Rate()))
}

// stages is a phase-type law in the form that the oracle needs.
type stages struct {
	initial, exit []float64
	next          float64 // the rate from each stage to the one after it
	law           dist.Law
}

func erlangStages(order int) stages {
	s := stages{make([]float64, order), make([]float64, order), float64(order), must(dist.NewErlang(order, 1))}
	s.initial[0], s.exit[order-1] = 1, float64(order)
	return s
}

func hyperStages(rare, long float64) stages {
	weights, means := []float64{1 - rare, rare}, []float64{(1 - rare*long) / (1 - rare), long}
	return stages{weights, []float64{1 / means[0], 1 / long}, 0, must(dist.NewHyperexponential(weights, means))}
}

// chainOracle solves the Markov chain of number, stage and phase directly, by
// elimination from the top. It returns P(number, phase) and the loss.
func chainOracle(source *arrival.Process, s stages, capacity int) (p [][]float64, loss float64) {
	m, k := source.Phases(), len(s.exit)
	index := func(n, stage, phase int) int {
		if n == 0 {
			return phase
		}
		return m + ((n-1)*k+stage)*m + phase
	}
	size, band := index(capacity+1, 0, 0), (source.MaxBatch()+1)*k*m
	rates := make([]float64, size*(2*band+1))
	at := func(from, to int) *float64 { return &rates[from*(2*band+1)+to-from+band] }
	begin := func(from, n, phase int, rate float64) {
		for stage, share := range s.initial {
			*at(from, index(n, stage, phase)) += rate * share
		}
	}
	for n := range capacity + 1 {
		for stage := 0; stage < k && (n > 0 || stage == 0); stage++ {
			for i := range m {
				from := index(n, stage, i)
				for batch := range source.MaxBatch() + 1 {
					for j := range m {
						if rate := max(source.At(batch, i, j), 0); n == 0 {
							begin(from, min(batch, capacity), j, rate)
						} else {
							*at(from, index(min(n+batch, capacity), stage, j)) += rate
						}
					}
				}
				if n > 0 {
					begin(from, n-1, i, s.exit[stage])
				}
				if n > 0 && stage+1 < k {
					*at(from, from+m) += s.next
				}
			}
		}
	}
	for last := size - 1; last > 0; last-- {
		out, first := 0.0, max(0, last-band)
		for j := first; j < last; j++ {
			out += *at(last, j)
		}
		for i := first; i < last; i++ {
			*at(i, last) /= out
			for j := first; j < last && *at(i, last) > 0; j++ {
				*at(i, j) += *at(i, last) * *at(last, j)
			}
		}
	}
	x, total := make([]float64, size), 1.0
	x[0] = 1
	for j := 1; j < size; j++ {
		for i := max(0, j-band); i < j; i++ {
			x[j] += x[i] * *at(i, j)
		}
		total += x[j]
	}
	for n := range capacity + 1 {
		p = append(p, make([]float64, m))
		for state := index(n, 0, 0); state < index(n+1, 0, 0); state++ {
			p[n][state%m] += x[state] / total
			for batch := capacity - n + 1; batch <= source.MaxBatch(); batch++ {
				for j := range m {
					loss += x[state] / total * source.At(batch, state%m, j) * float64(n+batch-capacity) / source.Rate()
				}
			}
		}
	}
	return p, loss
}

func generator(up, down float64) mat.Matrix {
	return mat.NewDense(2, 2, []float64{-up, up, down, -down})
}

// randomModel returns a source of the given load and a phase-type service, whose
// law is at times hidden behind the interface.
func randomModel(r *rand.Rand, load float64) (*arrival.Process, stages, dist.Law) {
	source := randomSource(r, 1+r.IntN(4), 1+r.IntN(3), 4*r.Float64(), load)
	service := erlangStages(1 + r.IntN(4))
	if r.IntN(4) == 0 {
		service = hyperStages(0.01, 1+20*r.Float64())
	}
	if r.IntN(4) == 0 {
		return source, service, opaque{service.law}
	}
	return source, service, service.law
}

// seeds returns how many of n random models to try.
func seeds(n uint64) uint64 {
	if testing.Short() {
		return n / 6
	}
	return n
}
