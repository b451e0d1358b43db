package dist_test

import (
	"math"
	"math/cmplx"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/dist"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func lawNamed(name string, a, b float64) dist.Law {
	switch name {
	case "erlang":
		return must(dist.NewErlang(int(a), b))
	case "gamma":
		return must(dist.NewGamma(a, b))
	case "uniform":
		return must(dist.NewUniform(a, b))
	case "lomax":
		return must(dist.NewLomax(a, b))
	case "pareto":
		return must(dist.NewPareto(a, b))
	case "weibull":
		return must(dist.NewWeibull(a, b))
	}
	return must(dist.NewLognormal(a, b))
}

// The table comes from mpmath, by testdata/values.py.
func TestAgainstHighPrecision(t *testing.T) {
	table, err := os.ReadFile("testdata/values.txt")
	require.NoError(t, err)
	require.NotEmpty(t, table)
	for line := range strings.Lines(string(table)) {
		fields := strings.Fields(line)
		v := make([]float64, len(fields))
		for i, field := range fields {
			if i != 0 && i != 3 {
				v[i] = must(strconv.ParseFloat(field, 64))
			}
		}
		law, name := lawNamed(fields[0], v[1], v[2]), strings.Join(fields[:6], " ")
		if fields[3] == "tail" {
			checkTail(t, name, law, v[4], v[5], v[6])
		} else {
			checkTransform(t, name, law, complex(v[4], v[5]), complex(v[6], v[7]), complex(v[8], v[9]))
		}
	}
}

func checkTail(t *testing.T, name string, law dist.Law, x, survival, excess float64) {
	t.Helper()
	// Allow for moving x by two units in its last place, and for the rounding of
	// a large exponent.
	sensitivity := math.Abs(law.Survival(x*(1+1e-9))/survival-1) / 1e-9
	tolerance := 2e-14 + 4.4e-16*(sensitivity-2*math.Log(survival))
	assert.InEpsilon(t, survival, law.Survival(x), tolerance, "survival of "+name)
	assert.InEpsilon(t, excess, dist.Excess(law, x), 10*tolerance, "excess of "+name)
}

func checkTransform(t *testing.T, name string, law dist.Law, s, wantH, wantTail complex128) {
	t.Helper()
	h, tail := law.Transform(s)
	// A large h is the exponential of a large number, whose rounding shows.
	tolerance := 1e-14 + 6e-16*max(0, math.Log(cmplx.Abs(wantH)))*sensitivity(law)
	if math.IsInf(law.Moment(1), 1) { // and so is the tail near zero, if there is no mean
		tolerance += 1e-16 * max(0, math.Log(cmplx.Abs(wantTail)))
	}
	largest, _ := law.Transform(complex(real(s), 0))
	assert.LessOrEqual(t, cmplx.Abs(tail-wantTail)/cmplx.Abs(wantTail), tolerance, "tail of "+name)
	if real(largest) > 1e-6 {
		assert.LessOrEqual(t, cmplx.Abs(h-wantH)/real(largest), tolerance, "h of "+name)
	} else {
		assert.LessOrEqual(t, cmplx.Abs(h-wantH), 1e-20, "h of "+name)
	}
	if imag(s) == 1e-30 && real(largest) > 1e-6 {
		assert.InEpsilon(t, imag(wantH), imag(h), 3*tolerance, "derivative of h of "+name)
		assert.InEpsilon(t, imag(wantTail), imag(tail), 3*tolerance, "derivative of the tail of "+name)
	}
}

// sensitivity is d log log h / d log s far to the left.
func sensitivity(law dist.Law) float64 {
	if weibull, ok := law.(dist.Weibull); ok && weibull.Shape() > 1 {
		return weibull.Shape() / (weibull.Shape() - 1)
	}
	return 1
}
