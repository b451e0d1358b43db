package asymptote

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func TestOtherQueuesAreRefusedByName(t *testing.T) {
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	source, marked := must(arrival.Poisson(0.1)), must(arrival.NewMarked(scalar(-0.3), scalar(0.1), scalar(0.2)))
	for key, m := range map[string]mapg1.Model{
		"servers":  {Classes: []mapg1.Class{{Source: source, Count: 1}}, Servers: 2},
		"priority": {Classes: []mapg1.Class{{Source: source, Count: 1, Priority: 1}, {Source: source, Count: 1, Priority: 2}}},
		"mmap":     {Classes: []mapg1.Class{{Source: marked.Mark(0), Count: 1}, {Source: marked.Mark(1), Count: 1}}},
	} {
		m.Service = must(dist.NewExponential(1))
		var errs [4]error
		_, errs[0] = DecayRate(m)
		_, errs[1] = FromMoments(t.Context(), m)
		_, _, errs[2] = CrossCheck(t.Context(), m)
		_, errs[3] = Extrapolate(t.Context(), m, nil)
		for _, err := range errs {
			assert.ErrorIs(t, err, qtail.ErrUnsupported)
			assert.ErrorContains(t, err, key)
		}

		poisson := must(Poisson(m))
		assert.InEpsilon(t, m.Load(), poisson.Load(), 1e-15, key)
		assert.Equal(t, m.Classes[0].Priority, poisson.Classes[0].Priority)
	}
}

func TestNoDistributionIsAnError(t *testing.T) {
	_, err := OneTerm(t.Context(), nil)
	assert.ErrorIs(t, err, qtail.ErrInvalid)
	_, err = ThreeTerm(t.Context(), nil)
	assert.ErrorIs(t, err, qtail.ErrInvalid)
}
