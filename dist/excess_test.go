package dist_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail/dist"
)

// foreign hides a law's type, as if a user had written it.
type foreign struct{ dist.Sampler }

func (f foreign) Breakpoints() []float64 {
	if piecewise, ok := f.Sampler.(dist.Piecewise); ok {
		return piecewise.Breakpoints()
	}
	return nil
}

// The closed forms and the quadrature of Survival check each other.
func TestExcess(t *testing.T) {
	check := func(t *testing.T, law dist.Sampler) {
		assert.InEpsilon(t, law.Moment(1)+2, dist.Excess(law, -2), 1e-15)
		for _, x := range []float64{1e-3, 0.6, 1.05, 3, 30, 400, 1e5, 1e12} {
			closed := dist.Excess(law, x)
			assert.InDelta(t, closed, dist.Excess(foreign{law}, x), 1e-11*closed, "at %g", x)
		}
	}
	forEachLaw(t, check)
	check(t, must(dist.NewPareto(1.1, 1)))
	check(t, must(dist.NewLomax(1.5, 1)))
}
