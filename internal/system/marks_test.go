package system

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
)

// marked returns a process of three marks, and the one process of the first two.
func marked() (*arrival.Marked, *arrival.Process) {
	d0 := square(-1.6, 0.1, 0, 0, -0.6, 0.2, 0.3, 0, -1)
	a, b := square(1, 0, 0.1, 0, 0.1, 0, 0, 0, 0.2), square(0.2, 0.1, 0, 0, 0.2, 0, 0, 0.3, 0)
	c := square(0, 0.1, 0, 0.1, 0, 0, 0, 0, 0.2)
	var silent, both mat.Dense
	silent.Add(d0, c)
	both.Add(a, b)
	return must(arrival.NewMarked(d0, a, b, c)), must(arrival.MAP(&silent, &both))
}

func TestMarksOfOneLawAreOneSource(t *testing.T) {
	m, whole := marked()
	law := must(dist.NewErlang(2, 0.2))
	other := Class{Source: must(arrival.OnOff(3, 5, 0.2)), Count: 5, Law: law}
	split := []Class{{Source: m.Mark(1), Count: 2, Law: law}, other, {Source: m.Mark(0), Count: 2, Law: law}}
	joined := []Class{{Source: whole, Count: 2, Law: law}, other}
	require.True(t, Dependent(split))
	require.False(t, Dependent(split[:2]))

	got, want := must(Build(split)), must(Build(joined))
	require.Equal(t, 36, got.N)
	require.Equal(t, got.Stride(0), got.Stride(2))
	require.True(t, mat.EqualApprox(want.D0.Dense(), got.D0.Dense(), 1e-14))
	require.True(t, mat.EqualApprox(want.Q.Dense(), got.Q.Dense(), 1e-14))
	require.InEpsilonSlice(t, want.Pi, got.Pi, 1e-13)
	require.InDeltaSlice(t, want.Waiting(AllClasses)[0].Weights, got.Waiting(AllClasses)[0].Weights, 1e-13)
	eta := must(DecayRate(joined))
	require.InEpsilon(t, eta, must(DecayRate(split)), 1e-13)
	require.InEpsilon(t, LevelDecay(joined, eta), LevelDecay(split, eta), 1e-13)
}

func TestMarksGrowTogether(t *testing.T) {
	m, _ := marked()
	classes := []Class{
		{Source: m.Mark(0), Count: 2, Law: must(dist.NewDeterministic(0.3))},
		{Source: m.Mark(2), Count: 2, Law: must(dist.NewExponential(0.5))},
	}
	const theta = 0.7
	s := must(Build(classes))
	a := s.D0.Dense()
	for _, jump := range s.Jumps {
		d := jump.D.Dense()
		d.Scale(math.Exp(LogMGF(jump.Law, theta)), d)
		a.Add(a, d)
	}
	_, logRight := s.Perron(theta)
	for i := range s.N {
		sum := 0.0
		for j, log := range logRight {
			sum += a.At(i, j) * math.Exp(log-logRight[i])
		}
		require.InEpsilon(t, sum, TotalGrowth(classes, theta), 1e-12)
	}
}

func TestProjectKeepsTheMarginal(t *testing.T) {
	classes := mixed()
	whole, part := must(Build(classes)), must(Build([]Class{classes[3], classes[1]}))
	marginal := make([]float64, part.N)
	for i, phase := range whole.Project(part, []int{3, 1}) {
		marginal[phase] += whole.Pi[i]
	}
	require.InEpsilonSlice(t, part.Pi, marginal, 1e-13)
}
