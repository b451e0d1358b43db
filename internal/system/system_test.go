package system

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/kron"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func square(entries ...float64) *mat.Dense {
	n := int(math.Sqrt(float64(len(entries))))
	return mat.NewDense(n, n, entries)
}

func paper() []Class {
	return []Class{{Source: must(arrival.OnOff(436.36, 4363.63, 0.1375)), Count: 24, Law: must(dist.NewErlang(16, 1))}}
}

// mixed has 3, 6, 1 and 2 lumped phases, and a batch size that never occurs.
func mixed() []Class {
	batches := must(arrival.BMAP(square(-0.46, 0.01, 0.04, -0.13), square(0.3, 0.05, 0, 0.08), square(0, 0, 0, 0), square(0.1, 0, 0, 0.01)))
	general := must(arrival.MAP(square(-2.1, 0.4, 0, 0, -0.3, 0.05, 0.2, 0, -0.9), square(1.2, 0.1, 0.4, 0.02, 0.2, 0.03, 0, 0.5, 0.2)))
	return []Class{
		{Source: batches, Count: 2, Law: must(dist.NewDeterministic(0.3))},
		{Source: general, Count: 2, Law: must(dist.NewExponential(0.2))},
		{Source: must(arrival.Poisson(0.1)), Count: 3, Law: must(dist.NewErlang(2, 0.1))},
		{Source: must(arrival.Erlang(2, 0.1)), Count: 1, Law: must(dist.NewUniform(0, 1))},
	}
}

func TestBuildAgreesWithKron(t *testing.T) {
	classes := mixed()
	s := must(Build(classes))
	require.Equal(t, []int{2, 6, 1}, []int{s.Stride(0), s.Stride(1), s.Stride(3)})
	require.Equal(t, []int{36, 6, 18}, []int{s.N, s.Size(1), s.Bandwidth})
	var parts []*arrival.Process
	for _, i := range []int{1, 0, 3, 2} {
		parts = append(parts, must(kron.Lump(classes[i].Source, classes[i].Count)))
	}
	want := must(kron.Sum(parts...))
	d, q := []*mat.Dense{s.D0.Dense(), want.D(9), want.D(9), want.D(9)}, s.D0.Dense()
	for _, jump := range s.Jumps {
		d[jump.Batch].Add(d[jump.Batch], jump.D.Dense())
		q.Add(q, jump.D.Dense())
	}
	for k := range d {
		require.True(t, mat.EqualApprox(want.D(k), d[k], 1e-14), "D%d", k)
	}
	require.True(t, mat.EqualApprox(q, s.Q.Dense(), 1e-14))
	require.InEpsilonSlice(t, want.Stationary(), s.Pi, 1e-13)
	for i := range s.N {
		require.True(t, slices.IsSorted(s.Q.Col[s.Q.Start[i]:s.Q.Start[i+1]]))
	}
}

func TestBuildRefusesHugeModels(t *testing.T) {
	for _, count := range []int{1e8, math.MaxInt} {
		huge := paper()
		huge[0].Count = count
		_, err := Build(huge)
		require.ErrorIs(t, err, qtail.ErrTooLarge)
		_, err = Build(slices.Repeat(huge, 100))
		require.ErrorIs(t, err, qtail.ErrTooLarge)
	}
}

func TestViews(t *testing.T) {
	s := must(Build(mixed()))
	// added returns the total weight and the mean work on top of the workload.
	added := func(view View) (weight, work float64) {
		for _, term := range view {
			share := floats.Dot(s.Pi, term.Weights)
			weight, work = weight+share, work+share*float64(term.Copies)*term.Law.Moment(1)
		}
		return weight, work
	}
	rate := 0.0
	for _, c := range s.Classes {
		rate += float64(c.Count) * c.Source.Rate()
	}
	for class, service := range map[int]float64{-1: s.Load / rate, 0: 0.3, 1: 0.2, 3: 0.5} {
		first, waiting := added(s.Waiting(class))
		second, sojourn := added(s.Sojourn(class))
		third, _ := added(s.Workload())
		require.InEpsilonSlice(t, []float64{1, 1, 1, service}, []float64{first, second, third, sojourn - waiting}, 1e-14)
	}
	// Each batch of three puts 0+1+2 customers ahead of its members.
	source := s.Classes[0].Source
	_, ahead := added(s.Waiting(0))
	require.InEpsilon(t, 3*0.3*floats.Dot(source.Stationary(), []float64{0.1, 0.01})/source.Rate(), ahead, 1e-14)
}

func BenchmarkBuild(b *testing.B) {
	classes := paper()
	for b.Loop() {
		must(Build(classes))
	}
}
