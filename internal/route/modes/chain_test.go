package modes

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route/contour"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/transform"
)

// mmpp takes the generator's rates off the diagonal, by rows, and times the speed.
func mmpp(speed float64, rates []float64, moves ...float64) *arrival.Process {
	m := len(rates)
	generator := mat.NewDense(m, m, floats.ScaleTo(make([]float64, m*m), speed, moves))
	for i := range m {
		generator.Set(i, i, -floats.Sum(generator.RawRowView(i)))
	}
	return valid(arrival.MMPP(generator, rates))
}

func threeLevels(speed float64) *arrival.Process {
	return mmpp(speed, []float64{0.05, 0.28, 1}, 0, 2, 0, 3, 0, 1, 0, 4, 0)
}

func star(speed float64) *arrival.Process {
	return mmpp(speed, []float64{0, 1, 1, 1}, 0, 2, 0.9, 0.1, 20, 0, 0, 0, 4, 0, 0, 0, 0.5, 0, 0, 0)
}

// cycle is reversible but for the given relative change in one rate.
func cycle(speed, change float64) *arrival.Process {
	return mmpp(speed, []float64{0.1, 1, 0.4}, 0, 1+change, 2, 3, 0, 1.5, 4, 1, 0)
}

func onOff(speed float64) *arrival.Process { return mmpp(speed, []float64{0, 1}, 0, 1, 9, 0) }

// chains has one source of each kind that the groups must cope with.
var chains = map[string]*arrival.Process{
	"three levels": threeLevels(0.002),
	"quick":        threeLevels(3),
	"slow":         threeLevels(1e-8),
	"star":         star(0.01),
	"slow star":    star(1e-8),
	"stiff":        mmpp(1, []float64{0, 1, 1}, 0, 0.1, 1e-8, 1, 0, 0, 1e-7, 0, 0),
	"unsorted":     mmpp(0.001, []float64{1, 0, 0.6, 0.3}, 0, 2, 0, 0, 1, 0, 0.2, 0, 0, 0.5, 0, 3, 0, 0, 1, 0),
	"cycle":        cycle(0.01, 0),
	"rounded":      cycle(0.01, 1e-3),
	"two in one":   mmpp(0.01, []float64{0, 0.5, 0.5, 1}, 0, 1, 1, 0, 3, 0, 0, 1, 3, 0, 0, 1, 0, 3, 3, 0),
	"like rays":    mmpp(0.01, []float64{0, 1, 1, 1}, 0, 1, 1, 1, 5, 0, 0, 0, 5, 0, 0, 0, 5, 0, 0, 0),
	"moves with customers": valid(arrival.MAP(
		mat.NewDense(2, 2, []float64{-0.13, 0.01, 0.04, -1.12}), mat.NewDense(2, 2, []float64{0.1, 0.02, 0.08, 1}))),
}

// mixture shares the load equally among classes, which have unlike laws.
func mixture(load float64, sources []*arrival.Process, counts ...int) Problem {
	var classes []system.Class
	for i, source := range sources {
		law := []dist.Law{valid(dist.NewErlang(4, 1)), valid(dist.NewDeterministic(0.5))}[i%2]
		scale := load / float64(len(counts)*counts[i]) / source.Rate() / law.Moment(1)
		classes = append(classes, system.Class{Source: valid(source.Scale(scale)), Count: counts[i], Law: law})
	}
	return Problem{Classes: classes, Eta: valid(system.DecayRate(classes)), Progress: func(string, int, int) {}}
}

func alone(load float64, source *arrival.Process, count int) Problem {
	return mixture(load, []*arrival.Process{source}, count)
}

// distance is in the norm of Empty.Norm.
func distance(sys *system.System, a, b []float64) float64 {
	square := 0.0
	for i, pi := range sys.Pi {
		square += (a[i] - b[i]) * (a[i] - b[i]) / pi
	}
	return math.Sqrt(square)
}

func TestAppliesToReversibleSourcesOnly(t *testing.T) {
	applies := func(source *arrival.Process, count int) bool {
		return Applies([]system.Class{{Source: source, Count: count}})
	}
	for name, source := range chains {
		require.True(t, applies(source, 100), name)
		require.Equal(t, name == "rounded", readChain(source, 100).skewed, name)
	}
	require.False(t, applies(valid(arrival.Erlang(3, 1)), 1))
	require.False(t, applies(cycle(1, 0.1), 1000))
}

func TestNullVectorsOfGroupsSolveTheirEquation(t *testing.T) {
	for name, source := range chains {
		p := alone(0.6, source, 5)
		m, sys := p.model(), valid(system.Build(p.Classes))
		b := m.newBranch()
		for _, towards := range []side{right, left} {
			for _, r := range valid(m.allRoots(t.Context(), towards)) {
				if math.IsNaN(r.s) {
					continue
				}
				b.visit(r)
				u := make([]float64, sys.N)
				for i, pi := range sys.Pi {
					u[i] = b.vectors[0][i] / math.Sqrt(pi)
				}
				silent, arriving, worst := make([]float64, sys.N), make([]float64, sys.N), 0.0
				sys.D0.MulVec(silent, u)
				sys.Jumps[0].D.MulVec(arriving, u)
				for i, pi := range sys.Pi {
					worst = max(worst, math.Abs(r.s*u[i]+silent[i]+b.spectra[0].h*arriving[i])*math.Sqrt(pi))
				}
				require.Less(t, worst, 1e-13*(1+b.spectra[0].h)*-floats.Min(sys.D0.Val), "%s, %+v", name, r)
				require.InDelta(t, 1, floats.Norm(b.vectors[0], 2), 1e-13+float64(r.distortion), name)
			}
		}
	}
}

// The contour route shares nothing with the modes but T(s).
func TestGroupsMatchTheContour(t *testing.T) {
	ctx := t.Context()
	for name, source := range chains {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && name != "three levels" && name != "stiff" && name != "rounded" {
				t.Skip("three kinds stand for the rest")
			}
			p := mixture(0.7, []*arrival.Process{source, onOff(0.003)}, 12/source.Phases(), 1)
			sys := valid(system.Build(p.Classes))
			op := transform.NewOperator(sys)
			want := valid(contour.Empty(ctx, sys, op, func(int, int) {}))
			slack := distance(sys, want.Bound, make([]float64, sys.N))
			for _, solution := range []*Solution{valid(p.SolveDense(ctx)), valid(p.SolveIterative(ctx, 1e-15))} {
				got := solution.Empty(sys)
				t.Logf("off by %.2g, norm %.2g, contour %.2g", distance(sys, want.Y, got.Y), got.Norm, slack)
				require.LessOrEqual(t, distance(sys, want.Y, got.Y), got.Norm+slack)
				require.Less(t, got.Norm, 1e-9)
				for _, of := range []system.Measure{{Kind: system.Workload}, {Kind: system.Waiting, Class: system.AllClasses}, {Kind: system.Sojourn}} {
					alpha := transform.New(op, want, of.View(sys)).Constant(p.Eta)
					residue := valid(valid(solution.Poles(ctx)).Expansion(ctx, of, 0)).Constant()
					require.InDelta(t, alpha.Value, residue.Value, alpha.Error+residue.Error)
					require.Less(t, residue.Error, 1e-7*residue.Value)
				}
			}
		})
	}
}

func TestPanelsMatchTheVectorsOneByOne(t *testing.T) {
	ctx := t.Context()
	for i, p := range []Problem{
		alone(0.7, threeLevels(0.002), 25),
		mixture(0.6, []*arrival.Process{onOff(0.01), chains["unsorted"]}, 3, 5),
		mixture(0.8, []*arrival.Process{chains["rounded"], star(0.01), onOff(1)}, 3, 2, 4),
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			if testing.Short() && i != 1 {
				t.Skip("one mixture stands for the rest")
			}
			s := valid(p.SolveDense(ctx))
			want := valid(valid(s.newNormalMatrix(ctx, s.roots, 0)).multiply(ctx, s.rootPi))
			got := valid(valid(s.newPanels(ctx, s.roots, 1e-10, math.Inf(1))).normalProduct(ctx, s.rootPi))
			require.Less(t, floats.Distance(want, got, 2), 1e-10)

			var poles []root
			for _, one := range valid(s.findPoles(ctx)).poles {
				poles = append(poles, one.root)
			}
			for _, roots := range [][]root{s.roots, poles} {
				for _, accuracy := range []float64{1e-5, 0} {
					got, doubts, err := valid(s.newPanels(ctx, roots, accuracy, math.Inf(1))).overlaps(ctx, "", s.scaled)
					require.NoError(t, err)
					miss, bound := floats.Distance(valid(s.overlaps(ctx, "", roots)), got, 2), floats.Norm(doubts, 2)
					t.Logf("off by %.2g, bound %.2g", miss, bound)
					require.Less(t, miss, bound+s.norm/8)
					require.Less(t, bound, 100*accuracy+s.norm/2)
				}
			}
		})
	}
}

func TestReducedSystemOfGroupsHasTheSameTransform(t *testing.T) {
	ctx, of := t.Context(), system.Measure{Kind: system.Waiting, Class: system.AllClasses}
	for _, p := range []Problem{
		alone(0.7, threeLevels(0.002), 24),
		alone(0.7, cycle(0.01, 0.02), 24),
		mixture(0.7, []*arrival.Process{chains["moves with customers"], onOff(0.01)}, 20, 12),
	} {
		solution, full := valid(p.SolveDense(ctx)), valid(system.Build(p.Classes))
		reduced, empty := solution.Reduced(1e-16, false)
		require.Less(t, reduced.N, full.N)
		banded := transform.New(transform.NewOperator(full), solution.Empty(full), of.View(full))
		iterative := transform.New(transform.NewIterativeOperator(reduced), empty, of.View(reduced))
		for _, s := range []complex128{2 + 30i, 0.2 + 0.06i, 0.01 + 0.005i, -0.1 + 0.1i} {
			want, bound := banded.Evaluator().Tail(ctx, s)
			got, other := iterative.Evaluator().Tail(ctx, s)
			require.InDelta(t, 0, math.Hypot(real(got-want), imag(got-want)), bound+other, s)
			require.Less(t, other, 1e-7, s)
		}
	}
}

// Entries that a product leaves unturned must not stop the iteration short of its aim.
func TestPanelsLetTheIterationReachItsAim(t *testing.T) {
	const aim = 1e-12
	m := mixture(0.7, []*arrival.Process{threeLevels(0.002), onOff(0.001)}, 40, 3).model()
	cut := phaseCut * aim * aim / float64(m.phases)
	s := m.newSolution(m.newGrid(2, math.Log(cut)))
	roots, kept := m.weightyModes(cut)
	require.NoError(t, m.findRoots(t.Context(), roots, right))
	u := valid(s.newPanels(t.Context(), roots[:kept], panelSlack*aim, math.Inf(1)))
	var err error
	s.scaled, _, err = s.conjugateGradients(t.Context(), "", u.normalProduct, s.rootPi, aim)
	require.NoError(t, err)
	residual := valid(s.overlaps(t.Context(), "", roots))
	residual[0]--
	require.Less(t, floats.Norm(residual, 2), 3*aim)
}
