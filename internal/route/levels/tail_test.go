package levels

import (
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/kron"
)

func TestTailOfMM1(t *testing.T) {
	for _, load := range []float64{1e-9, 1e-3, 0.8, 0.9999} {
		q := newQueue(must(arrival.Poisson(load)), 1, must(dist.NewExponential(1)))
		for _, digits := range []float64{0, 1, 9, 100, 250} {
			n := int(-digits / math.Log10(load))
			for _, observer := range []Observer{Anytime, Arrival} {
				want := math.Exp(float64(n+1) * math.Log(load))
				requireCovers(t, want, 1e-13, must(q.Tail(t.Context(), observer, n)), "load %g, n %d", load, n)
			}
		}
		require.Zero(t, must(q.Tail(t.Context(), Anytime, math.MaxInt)).Value)
	}
}

// observe returns E f(L) by both observers, from P(number, phase).
func observe(source *arrival.Process, p [][]float64, f func(n int) float64) (mean [2]float64) {
	for n, phases := range p {
		for i, share := range phases {
			mean[Anytime] += share * f(n)
			for batch := 1; batch <= source.MaxBatch(); batch++ {
				for ahead := range batch {
					for j := range phases {
						mean[Arrival] += share * source.At(batch, i, j) / source.Rate() * f(n+ahead)
					}
				}
			}
		}
	}
	return mean
}

func requireAgreesWithChain(t *testing.T, source *arrival.Process, service stages, q *Queue, n int, about ...any) {
	t.Helper()
	p, _ := chainOracle(source, service, n+int(50/q.tilt.logZ))
	tails := observe(source, p, func(k int) float64 { return float64(min(max(k-n, 0), 1)) })
	cubes := observe(source, p, func(k int) float64 { return math.Pow(float64(k), 3) })
	for _, observer := range []Observer{Anytime, Arrival} {
		requireCovers(t, tails[observer], 1e-12, must(q.Tail(t.Context(), observer, n)), about...)
		requireCovers(t, cubes[observer], 1e-12, must(q.Moment(t.Context(), observer, 3)), about...)
	}
}

func TestLengthAgainstTheMarkovChain(t *testing.T) {
	for seed := range seeds(30) {
		r := rand.New(rand.NewPCG(seed, 2))
		source, service, law := randomModel(r, 0.05+0.8*r.Float64())
		if q := newQueue(source, 1, law); q.tilt.logZ > 0.02 {
			requireAgreesWithChain(t, source, service, q, int(math.Pow(200, r.Float64()))-1, "seed %d", seed)
		}
	}
}

func TestLengthOfHardModels(t *testing.T) {
	for name, c := range map[string]struct {
		source  *arrival.Process
		count   int
		service stages
		n       int
	}{
		"slow phases":          {must(arrival.OnOff(1000, 9000, 0.6)), 3, erlangStages(1), 3000},
		"fast phases":          {must(arrival.OnOff(1e-6, 4e-6, 1.5)), 2, erlangStages(3), 150},
		"smooth arrivals":      {must(arrival.Erlang(8, 0.5)), 1, erlangStages(4), 60},
		"a rare long service":  {must(arrival.Poisson(0.2)), 1, hyperStages(1e-40, 100), 150},
		"a rare long overload": {must(arrival.MMPP(generator(1e-70, 1e-2), []float64{0.1, 2})), 1, erlangStages(1), 80},
	} {
		q := newQueue(c.source, c.count, c.service.law)
		requireAgreesWithChain(t, must(kron.Lump(c.source, c.count)), c.service, q, c.n, name)
	}
}

func TestMomentsFollowPollaczekKhinchine(t *testing.T) {
	const load = 0.6
	for name, law := range everyLaw() {
		q := newQueue(must(arrival.Poisson(load)), 1, law)
		queued := load * load * law.Moment(2) / (2 * (1 - load))
		variance := load*load*load*law.Moment(3)/(3*(1-load)) + queued*queued + queued*(3-2*load) + load*(1-load)
		for i, want := range []float64{load + queued, variance + (load+queued)*(load+queued)} {
			moment, err := q.Moment(t.Context(), Anytime, i+1)
			if math.IsInf(want, 1) {
				require.ErrorIs(t, err, qtail.ErrUndefined, name)
				continue
			}
			require.NoError(t, err, name)
			requireCovers(t, want, 1e-14, moment, name)
		}
	}
}

// Far out, a heavy tail is that of one long service, during which the queue
// rises at the mean rate.
func TestHeavyTailApproachesItsAsymptote(t *testing.T) {
	law, n := must(dist.NewLomax(2.5, 1.5)), 1000
	q := newQueue(must(arrival.OnOff(1, 2, 0.9)), 1, law)
	want := q.rate() / (1 - q.sys.Load) * dist.Excess(law, float64(n)/q.rate())
	require.InEpsilon(t, want, must(q.Tail(t.Context(), Anytime, n)).Value, 0.02)
}

func TestTailDoesNotDependOnOtherCalls(t *testing.T) {
	points := []int{3000, 0, 64, 65, 700, 5}
	build := func() *Queue { return newQueue(must(arrival.OnOff(40, 160, 1.1)), 2, must(dist.NewExponential(1))) }
	shared := build()
	var group sync.WaitGroup
	for _, n := range points {
		group.Go(func() {
			assert.Equal(t, must(build().Tail(t.Context(), Arrival, n)), must(shared.Tail(t.Context(), Arrival, n)))
		})
	}
	group.Wait()
}
