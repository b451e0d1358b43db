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
