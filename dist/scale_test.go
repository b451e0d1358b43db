package dist_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail/dist"
)

func TestScale(t *testing.T) {
	forEachLaw(t, func(t *testing.T, law dist.Sampler) {
		const factor = 3e-7
		assert.IsType(t, law, must(dist.Scale(law, factor)))
		for _, original := range []dist.Law{law, foreign{law}} {
			scaled := must(dist.Scale(must(dist.Scale(original, 2)), factor/2)).(dist.Sampler)
			assert.InEpsilon(t, law.Moment(2)*factor*factor, scaled.Moment(2), 1e-14)
			assert.InEpsilon(t, law.Survival(0.65), scaled.Survival(0.65*factor), 1e-14)
			assert.InEpsilon(t, dist.Excess(law, 0.65)*factor, dist.Excess(scaled, 0.65*factor), 1e-12)
			assert.InDelta(t, 1/(1+law.TailRate()), 1/(1+scaled.TailRate()*factor), 1e-14)
			assert.InDelta(t, law.Rand(rand.New(rand.NewPCG(3, 4))), scaled.Rand(rand.New(rand.NewPCG(3, 4)))/factor, 1e-13)
			wantH, wantTail := law.Transform(1 + 2i)
			h, tail := scaled.Transform((1 + 2i) / factor)
			assertClose(t, wantH, h)
			assertClose(t, wantTail*factor, tail)
		}
	})
}

func TestScaleKeepsAtomsAndBreakpoints(t *testing.T) {
	type cell struct{ dist.Atomic }
	scaled := must(dist.Scale(cell{must(dist.NewDeterministic(2))}, 3))
	values, _ := scaled.(dist.Atomic).Atoms()
	assert.Equal(t, []float64{6}, values)
	assert.Equal(t, 2.0, dist.Excess(cell{must(dist.NewDeterministic(6))}, 4))
	scaled = must(dist.Scale(foreign{must(dist.NewUniform(1, 2))}, 3))
	assert.Equal(t, []float64{3, 6}, scaled.(dist.Piecewise).Breakpoints())
}
