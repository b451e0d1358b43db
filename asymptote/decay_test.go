package asymptote

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func TestDecayRateCostsNoPhases(t *testing.T) {
	assert.InEpsilon(t, paperEta, must(DecayRate(paper(24))), 1e-11)

	// The same traffic, as 200 classes of a million sources.
	part := mapg1.Class{Source: scaled(200_000_000).Classes[0].Source, Count: 1_000_000}
	m := mapg1.Model{Service: paper(1).Service}
	for range 200 {
		m.Classes = append(m.Classes, part)
	}
	assert.InEpsilon(t, paperEta, must(DecayRate(m)), 1e-11)
}

func TestDecayRateErrors(t *testing.T) {
	_, err := DecayRate(paper(81))
	assert.ErrorIs(t, err, qtail.ErrUnstable)
	assert.NotErrorIs(t, err, qtail.ErrUndefined)
	_, err = DecayRate(paper(0))
	assert.ErrorIs(t, err, qtail.ErrInvalid)
	_, err = DecayRate(single(must(arrival.Poisson(0.1)), 1, must(dist.NewPareto(2.5, 1))))
	assert.ErrorIs(t, err, qtail.ErrUndefined)
}

func TestEffectiveBandwidth(t *testing.T) {
	source, service := must(arrival.Poisson(0.3)), must(dist.NewExponential(0.5))
	for _, eta := range []float64{0, 1e-12, 0.1, 1.9} {
		assert.InEpsilon(t, 0.3/(2-eta), must(EffectiveBandwidth(source, service, eta)), 1e-13)
	}
	for _, eta := range []float64{2, 3, math.Inf(1)} {
		assert.Equal(t, math.Inf(1), must(EffectiveBandwidth(source, service, eta)))
	}
	for _, eta := range []float64{-1, math.NaN()} {
		_, err := EffectiveBandwidth(source, service, eta)
		assert.ErrorIs(t, err, qtail.ErrInvalid)
	}
	_, err := EffectiveBandwidth(nil, service, 1)
	assert.ErrorIs(t, err, qtail.ErrInvalid)

	m := paper(24)
	assert.InEpsilon(t, 1.0/24, must(EffectiveBandwidth(m.Classes[0].Source, m.Service, paperEta)), 1e-11)
}
