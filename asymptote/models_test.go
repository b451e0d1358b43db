package asymptote

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// The asymptote of the paper's example, from the reference solvers.
const (
	paperEta   = 0.018085872983042428
	paperAlpha = 1.4527754191513422e-05
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func single(source *arrival.Process, count int, service dist.Law) mapg1.Model {
	return mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: count}}, Service: service}
}

func paper(count int) mapg1.Model {
	return single(must(arrival.OnOff(436.36, 4363.63, 0.1375)), count, must(dist.NewErlang(16, 1)))
}

func scaled(count int) mapg1.Model { return must(Rescale(paper(24), count)) }

func withVoice(data, voice int) mapg1.Model {
	m := paper(data)
	m.Classes = append(m.Classes, mapg1.Class{Source: must(arrival.OnOff(350, 650, 0.03)), Count: voice})
	return m
}

func waiting(t *testing.T, m mapg1.Model) *mapg1.Distribution {
	t.Helper()
	queue, err := mapg1.Solve(t.Context(), m)
	require.NoError(t, err)
	return queue.Waiting()
}

func TestRescaleKeepsLoadAndDecayRate(t *testing.T) {
	m := withVoice(12, 9)
	other, err := Rescale(m, 1, 500)
	require.NoError(t, err)
	assert.Equal(t, 2.0*501, other.Phases())
	assert.InEpsilon(t, m.Load(), other.Load(), 1e-14)
	assert.InEpsilon(t, must(DecayRate(m)), must(DecayRate(other)), 1e-12)
	assert.Equal(t, 12, m.Classes[0].Count, "the caller's model is not changed")

	for _, counts := range [][]int{nil, {1}, {1, 0}, {1, 2, 3}} {
		_, err = Rescale(m, counts...)
		assert.ErrorIs(t, err, qtail.ErrInvalid)
	}
}

func TestPoissonKeepsEachClassesWork(t *testing.T) {
	m := withVoice(12, 9)
	m.Classes[1].Service = must(dist.NewDeterministic(3))
	poisson, err := Poisson(m)
	require.NoError(t, err)
	assert.Equal(t, 1.0, poisson.Phases())
	assert.InEpsilon(t, m.Load(), poisson.Load(), 1e-14)

	_, err = Poisson(mapg1.Model{})
	assert.ErrorIs(t, err, qtail.ErrInvalid)
}
