package mapg1_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// valid returns the value of a call that cannot fail.
func valid[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func oneClass(source *arrival.Process, count int, service dist.Law) mapg1.Model {
	return mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: count}}, Service: service}
}

// scaledSources is the paper's example with count sources, slowed or sped up to
// offer the given multiple of its load.
func scaledSources(count int, load float64) mapg1.Model {
	source := valid(valid(arrival.OnOff(436.36, 4363.63, 0.1375)).Scale(24 * load / float64(count)))
	return oneClass(source, count, valid(dist.NewErlang(16, 1)))
}

func threePhaseSources(count int) mapg1.Model {
	generator := mat.NewDense(3, 3, []float64{
		-1.0 / 300, 1.0 / 300, 0,
		0, -1.0 / 900, 1.0 / 900,
		1.0 / 3000, 0, -1.0 / 3000,
	})
	return oneClass(valid(arrival.MMPP(generator, []float64{0.25, 0.06, 0.005})), count, valid(dist.NewErlang(16, 1)))
}

// threeClasses has (count+1)³ phases and a load of 0.65.
func threeClasses(count int) mapg1.Model {
	model := mapg1.Model{Service: valid(dist.NewErlang(16, 1))}
	for _, source := range []*arrival.Process{
		valid(arrival.OnOff(872.72, 8727.26, 0.06875)),
		valid(arrival.OnOff(700, 1300, 0.015)),
		valid(arrival.MMPP(mat.NewDense(2, 2, []float64{-0.00075, 0.00075, 0.0001875, -0.0001875}), []float64{0.012, 0.003})),
	} {
		model.Classes = append(model.Classes, mapg1.Class{Source: valid(source.Scale(40 / float64(count))), Count: count})
	}
	return model
}

func solved(t testing.TB, model mapg1.Model, options ...mapg1.Option) *mapg1.Queue {
	t.Helper()
	queue, err := mapg1.Solve(t.Context(), model, options...)
	require.NoError(t, err)
	return queue
}

func tailOf(t testing.TB, d *mapg1.Distribution, x float64) qtail.Estimate {
	t.Helper()
	p, err := d.Tail(t.Context(), x)
	require.NoError(t, err)
	return p
}

// requireOverlap checks that two estimates of one number can both be right.
func requireOverlap(t testing.TB, a, b qtail.Estimate, what ...any) {
	t.Helper()
	require.LessOrEqual(t, math.Abs(a.Value-b.Value), a.Error+b.Error, "%v against %v: %v", a, b, what)
}

// exactly is a closed form, which float64 evaluates to about 1e-13.
func exactly(value float64) qtail.Estimate {
	return qtail.Estimate{Value: value, Error: 1e-13 * math.Abs(value)}
}
