package admission

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/mapg1"
)

func TestConcurrentCallsFillTheServerExactly(t *testing.T) {
	for method, want := range map[Method]int{Exact: 23, EffectiveBandwidth: 12} {
		c := must(NewController(paper(0), paperTarget(), method))
		var (
			held  atomic.Int64
			group sync.WaitGroup
		)
		for range 8 {
			group.Go(func() {
				for i := range 100 {
					admitted, err := c.Admit(t.Context(), 0)
					assert.NoError(t, err)
					assert.LessOrEqual(t, c.Counts()[0], want)
					if admitted && i < 50 && i%2 == 0 {
						assert.NoError(t, c.Release(0))
					} else if admitted {
						held.Add(1)
					}
				}
			})
		}
		group.Wait()
		assert.EqualValues(t, want, held.Load())
		assert.Equal(t, []int{want}, c.Counts())
		assert.InEpsilon(t, paper(want).Load(), c.Load(), 1e-14)
	}
}

func TestARepeatedDecisionIsALookUp(t *testing.T) {
	c := must(NewController(paper(22), paperTarget(), Exact))
	cycle := func() {
		if !must(c.Admit(t.Context(), 0)) || must(c.Admit(t.Context(), 0)) || c.Release(0) != nil {
			t.Fatal("23 sources fit, and 24 do not")
		}
	}
	cycle()
	assert.Zero(t, testing.AllocsPerRun(10, cycle))
}

func TestControllerErrors(t *testing.T) {
	_, err := NewController(paper(0), Target{}, Exact)
	assert.ErrorIs(t, err, qtail.ErrInvalid)

	c := must(NewController(paper(0), paperTarget(), Exact))
	assert.ErrorIs(t, c.Release(0), qtail.ErrInvalid)
	assert.ErrorIs(t, c.Release(1), qtail.ErrInvalid)
	_, err = c.Admit(t.Context(), -1)
	assert.ErrorIs(t, err, qtail.ErrInvalid)

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = c.Admit(cancelled, 0)
	assert.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, []int{0}, c.Counts())
	admitted, err := c.Admit(t.Context(), 0)
	require.NoError(t, err)
	assert.True(t, admitted, "a cancelled decision is not remembered")
}

func BenchmarkRepeatedDecision(b *testing.B) {
	c := must(NewController(paper(23), paperTarget(), Exact))
	for b.Loop() {
		must(c.Admit(b.Context(), 0))
	}
}

// This tail is near 1e-90, and far dearer to compute than to place below the target.
func TestAMixFarBelowTheTargetIsQuick(t *testing.T) {
	m := single(must(arrival.OnOff(6818.125, 68181.71875, 0.0088)), 197, paper(1).Service)
	var stages sync.Map
	progress := mapg1.WithProgress(func(stage string, _, _ int) { stages.Store(stage, true) })
	assert.True(t, must(must(NewController(m, paperTarget(), Exact, progress)).Admit(t.Context(), 0)))
	_, slow := stages.Load("workload equation")
	assert.False(t, slow)
}
