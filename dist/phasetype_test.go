package dist_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/dist"
)

func assertSameLaw(t *testing.T, want, got dist.Law, levels ...float64) {
	t.Helper()
	assert.InEpsilon(t, want.TailRate(), got.TailRate(), 1e-14)
	assert.InEpsilon(t, want.Moment(3), got.Moment(3), 1e-14)
	for _, x := range levels {
		assert.InEpsilon(t, want.Survival(x), got.Survival(x), 1e-12, "at %g", x)
		assert.InEpsilon(t, dist.Excess(want, x), dist.Excess(got, x), 1e-12, "at %g", x)
	}
	for _, z := range []complex128{1e-9, -0.3, 0.1i, 3 + 40i, 1e9i} {
		s := z * complex(want.TailRate(), 0)
		wantH, wantTail := want.Transform(s)
		h, tail := got.Transform(s)
		assertClose(t, wantH, h)
		assertClose(t, wantTail, tail)
	}
}

func TestPhaseTypeErlang(t *testing.T) {
	const order = 20
	initial, generator := make([]float64, order), mat.NewDense(order, order, nil)
	initial[order-1] = 1
	for i := range order {
		generator.Set(i, i, -order)
		if i > 0 {
			generator.Set(i, i-1, order)
		}
	}
	erlang := must(dist.NewErlang(order, 1))
	assertSameLaw(t, erlang, must(dist.NewPhaseType(initial, generator)), 0.01, 1, 7.3, 33)
	slices.Reverse(initial)
	assertSameLaw(t, erlang, must(dist.NewPhaseType(initial, generator.T())), 0.01, 1, 7.3, 33)
}

func TestPhaseTypeStiff(t *testing.T) {
	weights := []float64{1 - 1e-6, 1e-6}
	law := must(dist.NewPhaseType(weights, mat.NewDiagDense(2, []float64{-1e6, -1e-6})))
	assertSameLaw(t, must(dist.NewHyperexponential(weights, []float64{1e-6, 1e6})), law, 1e-6, 1, 1e6, 6e8)

	// Two phases swap a billion times before the end, which is as likely from each.
	const fast = 1 << 30
	law = must(dist.NewPhaseType([]float64{1, 0}, mat.NewDense(2, 2, []float64{-fast - 1, fast, fast, -fast - 1})))
	assertSameLaw(t, must(dist.NewExponential(1)), law, 1e-9, 0.3, 600)
}

func TestPhaseTypeAsPrinted(t *testing.T) {
	// The sums are rounded, and the slow third phase is never entered.
	law := must(dist.NewPhaseType([]float64{0.9999, 0, 0}, mat.NewDense(3, 3, []float64{-1.9999, 2, 0, 0, -2, 0, 0, 0, -0.01})))
	assertSameLaw(t, must(dist.NewErlang(2, 1)), law, 1, 50)
	assert.Equal(t, []float64{1, 0}, law.Initial())
	assert.Equal(t, mat.NewDense(2, 2, []float64{-2, 2, 0, -2}), law.Generator())
	assert.True(t, math.IsInf(law.Moment(1000), 1))
}
