package admission

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail"
)

func TestBuffersOfTableOne(t *testing.T) {
	p := must(NewPlanner(paper(24)))
	for method, want := range map[Method]float64{
		Exact: 600.2156806332127, Asymptote: 529.9061975082859, EffectiveBandwidth: 1145.8261293981561, Poisson: 10.782403763602677,
	} {
		assert.InEpsilon(t, want, must(p.Buffer(t.Context(), Waiting, 1e-9, method)).Value, 1e-6, "%v", method)
	}
	assert.InDelta(t, 530, must(p.Buffer(t.Context(), Waiting, 1e-9, ThreeTerm)).Value, 1)
	_, err := p.Buffer(t.Context(), Waiting, 1e-9, PeakRate)
	assert.ErrorIs(t, err, qtail.ErrUnsupported)
}

func TestCapacityOfMarkovQueue(t *testing.T) {
	for _, c := range []struct{ load, probability float64 }{{0.8, 1e-9}, {0.1, 0.5}, {0.5, 1e-100}, {1.25, 0.201}} {
		want := 1.0
		for (1-c.load)*math.Pow(c.load, want)/(1-math.Pow(c.load, want+1)) > c.probability {
			want++
		}
		assert.Equal(t, want, must(must(NewPlanner(markov(c.load, 1))).Buffer(t.Context(), Loss, c.probability, Exact)).Value)
	}
}

func TestNoBufferIsEnough(t *testing.T) {
	p := must(NewPlanner(markov(1.25, 1)))
	for _, measure := range []Measure{Waiting, Loss} {
		_, err := p.Buffer(t.Context(), measure, 0.19, Exact)
		assert.ErrorIs(t, err, qtail.ErrUnstable)
	}
	_, err := must(NewPlanner(paper(0))).Buffer(t.Context(), Waiting, 0.1, Exact)
	assert.ErrorIs(t, err, qtail.ErrInvalid)
}

// timeoutLoss is the loss of the M/M/1 queue with a mean service time of one
// when those who would wait longer than x leave.
func timeoutLoss(load, x float64) float64 {
	tail := load * math.Exp(-(1-load)*x)
	return (1 - load) * tail / (1 - load*tail)
}

func TestBufferOfWorkOfMarkovQueue(t *testing.T) {
	for _, c := range []struct{ load, buffer float64 }{{0.8, 90}, {0.3, 0.5}, {1.25, 10}} {
		got := must(must(NewPlanner(markov(c.load, 1))).Buffer(t.Context(), Timeout, timeoutLoss(c.load, c.buffer), Exact))
		assert.GreaterOrEqual(t, got.Value, c.buffer, "%+v", c)
		assert.LessOrEqual(t, got.Value-got.Error, c.buffer, "%+v", c)
		assert.LessOrEqual(t, got.Error, 1e-6*got.Value)
	}
	// With no buffer at all, a load of 0.1 loses one in eleven.
	assert.Zero(t, must(must(NewPlanner(markov(0.1, 1))).Buffer(t.Context(), Timeout, 0.1, Exact)).Value)
}

func TestDecisionsOnABufferOfWork(t *testing.T) {
	n := float64(admit(t, markov(0.01, 0), Target{Timeout, 20, 1e-4}, Exact).Count)
	assert.LessOrEqual(t, timeoutLoss(0.01*n, 20), 1e-4)
	assert.Greater(t, timeoutLoss(0.01*(n+1), 20), 1e-4)

	// At twice the speed a timeout spans twice the services, and a buffer as many as before.
	p := must(NewPlanner(markov(1, 1)))
	assert.InEpsilon(t, 2, must(p.Speed(t.Context(), Target{Timeout, 10, timeoutLoss(0.5, 20)}, Exact)).Value, 1e-6)
	assert.InEpsilon(t, 2, must(p.Speed(t.Context(), Target{Overflow, 10, timeoutLoss(0.5, 10)}, Exact)).Value, 1e-6)
}
