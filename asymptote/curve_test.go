package asymptote

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail"
)

func TestInverseTail(t *testing.T) {
	assert.InEpsilon(t, 529.9061975082859, must(Curve{{paperAlpha, paperEta}}.InverseTail(1e-9)), 1e-12)
	assert.Zero(t, must(Curve{{1e-12, 1}}.InverseTail(1e-9)))
	assert.Zero(t, must(Curve{{0.1, 1}, {0.3, 2}}.InverseTail(0.5)))

	// z − z² = 3/16 at z = exp(−x) = 3/4 and 1/4. The later crossing counts.
	assert.InEpsilon(t, math.Log(4), must(Curve{{1, 1}, {-1, 2}}.InverseTail(3.0/16)), 1e-12)

	for _, p := range []float64{0, -1, 2, math.NaN()} {
		_, err := Curve{{1, 1}}.InverseTail(p)
		assert.ErrorIs(t, err, qtail.ErrInvalid)
	}
	for _, term := range []Term{{1, 0}, {math.NaN(), 1}, {math.Inf(1), 1}} {
		_, err := Curve{term}.InverseTail(0.1)
		assert.ErrorIs(t, err, qtail.ErrInvalid)
	}
}

func TestTailSurvivesUnderflow(t *testing.T) {
	assert.InEpsilon(t, 1e-100, Curve{{1e300, math.Ln10}}.Tail(400), 1e-12)
}
