package asymptote

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func exactAlpha(t *testing.T, m mapg1.Model) float64 {
	t.Helper()
	return must(OneTerm(t.Context(), waiting(t, m)))[0].Alpha
}

func TestExtrapolateOneClass(t *testing.T) {
	fit, err := Extrapolate(t.Context(), scaled(99), &ExtrapolateOptions{Phases: 61})
	require.NoError(t, err)
	assert.Equal(t, []int{60}, fit.Solved)
	assert.InEpsilon(t, paperEta, fit.Eta, 1e-11)
	assert.InEpsilon(t, 2.2145667596581084e-12, fit.Beta*math.Exp(-60*fit.Gamma[0]), 1e-6)
	assert.InEpsilon(t, fit.Alpha, fit.Beta*math.Exp(-99*fit.Gamma[0]), 1e-12)
	assert.InEpsilon(t, 1.134254503751665e-19, fit.Alpha, 0.1)
}

func TestExtrapolateIsExactForASmallModel(t *testing.T) {
	fit, err := Extrapolate(t.Context(), paper(24), &ExtrapolateOptions{Measure: (*mapg1.Queue).Workload})
	require.NoError(t, err)
	assert.Equal(t, []float64{0}, fit.Gamma)
	assert.InEpsilon(t, 4.400459614860764e-06, fit.Alpha, 1e-6)
}

func TestSmoothSourcesHaveNegativeGamma(t *testing.T) {
	m := single(must(arrival.Erlang(2, 0.29/24)), 24, must(dist.NewErlang(1024, 1)))
	fit, err := Extrapolate(t.Context(), m, &ExtrapolateOptions{Phases: 13})
	require.NoError(t, err)
	assert.Negative(t, fit.Gamma[0])
	assert.InDelta(t, math.Log10(1271965458.6848102), math.Log10(fit.Alpha), 0.3)
}

func TestExtrapolateSeveralClasses(t *testing.T) {
	m := withVoice(20, 20)
	m.Classes = append(m.Classes, mapg1.Class{Source: must(arrival.Poisson(0.001)), Count: 100})
	exact := exactAlpha(t, m)
	for name, c := range map[string]struct {
		opts   ExtrapolateOptions
		solved []int
	}{
		"by class": {ExtrapolateOptions{Phases: 130}, []int{10, 10, 100}},
		"together": {ExtrapolateOptions{Phases: 130, Together: true}, []int{10, 10, 100}},
		"fixed":    {ExtrapolateOptions{Phases: 231, Fixed: []int{1}}, []int{10, 20, 100}},
	} {
		fit, err := Extrapolate(t.Context(), m, &c.opts)
		require.NoError(t, err, name)
		assert.Equal(t, c.solved, fit.Solved, name)
		assert.Zero(t, fit.Gamma[2], name)
		assert.InEpsilon(t, exact, fit.Alpha, 0.25, name)
	}
}

func TestExtrapolateRefusesBadOptions(t *testing.T) {
	for _, opts := range []ExtrapolateOptions{{Phases: -1}, {Fixed: []int{2}}, {Phases: 9, Together: true}} {
		_, err := Extrapolate(t.Context(), withVoice(20, 10), &opts)
		assert.ErrorIs(t, err, qtail.ErrInvalid)
	}
}
