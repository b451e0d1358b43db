package admission

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
)

func TestRegionOfLikeClassesIsATriangle(t *testing.T) {
	m := paper(0)
	m.Classes = append(m.Classes, m.Classes[0])
	target := Target{Level: 100, Probability: 1e-9}
	for _, method := range []Method{Exact, EffectiveBandwidth, PeakRate} {
		total := admit(t, paper(0), target, method).Count
		region, err := must(NewPlanner(m)).Region(t.Context(), 0, 1, target, method)
		require.NoError(t, err)
		require.Len(t, region, total+1)
		for i, row := range region {
			assert.Equal(t, total-i, row.Count, "%v", method)
		}
	}
}

func TestRegionBesideAThirdClass(t *testing.T) {
	m := markov(0.1, 0)
	m.Classes = append(m.Classes, markov(0.03, 0).Classes[0], mapg1.Class{Source: m.Classes[0].Source, Count: 5})
	region, err := must(NewPlanner(m)).Region(t.Context(), 0, 1, Target{Probability: 0.755}, Exact) // P(W > 0) is the load
	require.NoError(t, err)
	require.Len(t, region, 3)
	assert.Equal(t, []int{8, 5, 1}, []int{region[0].Count, region[1].Count, region[2].Count})

	region, err = must(NewPlanner(m)).Region(t.Context(), 0, 1, Target{Probability: 0.45}, Exact)
	require.NoError(t, err)
	assert.Empty(t, region)
}

func TestRegionHasALimit(t *testing.T) {
	m := markov(1e-7, 0)
	m.Classes = append(m.Classes, m.Classes[0])
	_, err := must(NewPlanner(m)).Region(t.Context(), 0, 1, paperTarget(), EffectiveBandwidth)
	assert.ErrorIs(t, err, qtail.ErrTooLarge)
}
