package asymptote

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAdviseFollowsThePaper(t *testing.T) {
	for alpha, want := range map[float64]Advice{
		0.505: UseEffectiveBandwidth, 0.011: UseEffectiveBandwidth, 0.009: UseAsymptote, 1.1e-4: UseAsymptote,
		0.9e-4: UseAsymptoteWithCare, 1.1e-8: UseAsymptoteWithCare, 0.9e-8: UseExact, 2.2e-12: UseExact, 0: UseExact,
	} {
		assert.Equal(t, want, Advise(alpha, 1e-9), "α = %g", alpha)
		assert.Equal(t, want, Advise(1/alpha, 1e-9), "α = %g", 1/alpha)
	}
	assert.Equal(t, UseExact, Advise(1e-3, 1e-3))
	assert.Equal(t, UseExact, Advise(math.NaN(), 1e-9))
}

func TestCautiousAlpha(t *testing.T) {
	assert.InEpsilon(t, 1e-4, CautiousAlpha(paperAlpha, 1e-9), 1e-12)
	assert.Equal(t, 0.5, CautiousAlpha(0.5, 1e-9))
}
