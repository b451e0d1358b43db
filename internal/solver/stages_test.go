package solver

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/route/modes"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/tail"
)

// manySources draws two or three classes of on-off sources with about 500 to
// 1,500 phases in all. One model in three has very slow sources.
func manySources(t *testing.T, seed int) (classes []system.Class) {
	r := rand.New(rand.NewPCG(uint64(seed), 7))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, r.Float64()) }
	law, err := dist.Law(nil), error(nil)
	switch seed % 4 {
	case 0, 1:
		law, err = dist.NewDiscrete([]float64{0.12, 1.7, 4.4}, []float64{7, 4, 1})
	case 2:
		law, err = dist.NewDeterministic(1)
	case 3:
		law, err = dist.NewErlang(1+r.IntN(16), 1)
	}
	require.NoError(t, err)
	k, phases, load, longestBurst := float64(2+r.IntN(2)), between(500, 1500), 0.1+0.8*r.Float64(), 300.0
	if seed%3 == 2 {
		load, longestBurst = load/2, 1e8
	}
	for range int(k) {
		count, duty := math.Floor(math.Pow(phases, 1/k)), between(0.05, 0.5)
		peak := load / k / count / duty
		on := between(longestBurst/100, longestBurst) / peak
		source, err := arrival.OnOff(on, on*(1-duty)/duty, peak)
		require.NoError(t, err)
		classes = append(classes, system.Class{Source: source, Count: int(count), Law: law})
	}
	return classes
}

// The first stage of a large model drops phases and iterates. Its bounds must
// hold even where they are too wide to be accepted. The dense stage, with every
// phase and banded solves, is the check.
func TestFirstStageOfLargeModelsKeepsItsBounds(t *testing.T) {
	seeds := []int{11, 13} // the moments of the first feel the dropped phases
	if os.Getenv("QTAIL_SLOW") != "" {
		seeds = nil
		for seed := range 100 {
			seeds = append(seeds, seed)
		}
	} else if testing.Short() {
		t.Skip("takes some seconds")
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { compareStages(t, manySources(t, seed), system.Kind(seed/4%3)) })
	}
}

// oneStage is a law that has a single stage of the modes route.
type oneStage struct {
	tail.Variable
	route.Options
	curve tail.Curve
}

func newOneStage(t *testing.T, classes []system.Class, kind system.Kind, tolerance float64, name string) *oneStage {
	s := &oneStage{Options: route.Options{Tolerance: tolerance, Progress: func(string, int, int) {}}}
	solution, err := modes.Solve(t.Context(), route.Problem{Classes: classes, Servers: 1, Options: s.Options})
	require.NoError(t, err)
	s.Variable, err = solution.Variable(system.Measure{Kind: kind, Class: system.AllClasses})
	require.NoError(t, err)
	s.curve, err = s.Stages[slices.IndexFunc(s.Stages, func(s tail.Stage) bool { return s.Name == name })].Solve(t.Context())
	require.NoError(t, err)
	s.Stages = tail.Known(s.curve)
	return s
}

// momentByPoles stops the search for a moment after that one method.
func (s *oneStage) momentByPoles(ctx context.Context, k int) (moment qtail.Estimate) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	v, options, curve := s.Variable, s.Options, s.curve
	curve.Moment = nil
	v.Stages = tail.Known(curve)
	options.Trace = func(step tail.Step) {
		if step.Method == "poles and circle" {
			moment = step.Result
			stop()
		}
	}
	_, _ = Solver{}.Law("modes", v, options).Moment(ctx, k)
	return moment
}

func compareStages(t *testing.T, classes []system.Class, kind system.Kind) {
	stages := []*oneStage{
		newOneStage(t, classes, kind, 1e-7, "dense"),
		newOneStage(t, classes, kind, 1e-6, "iterative"),
		newOneStage(t, classes, kind, 1e-3, "iterative"),
	}
	laws := map[*oneStage]*tail.Law{}
	for _, s := range stages {
		laws[s] = Solver{}.Law("modes", s.Variable, s.Options)
	}
	worst := 0.0
	compare := func(what string, ask func(*oneStage) (qtail.Estimate, error)) qtail.Estimate {
		want, err := ask(stages[0])
		require.NoError(t, err)
		require.Positive(t, want.Error, what)
		for _, first := range stages[1:] {
			got, err := ask(first)
			require.NoError(t, err)
			assert.InDelta(t, want.Value, got.Value, want.Error+got.Error, "%s at tolerance %g: %v, %v", what, first.Tolerance, want, got)
			worst = max(worst, math.Abs(want.Value-got.Value)/(want.Error+got.Error))
		}
		return want
	}
	for _, x := range []float64{3, 12, 25, 50, 100, 2000, 1e6} {
		if compare(fmt.Sprint("x = ", x), func(s *oneStage) (qtail.Estimate, error) { return laws[s].Best(t.Context(), x) }).Value < 1e-30 {
			break
		}
	}
	for k := 1; k <= 3; k++ {
		compare(fmt.Sprint("moment ", k), func(s *oneStage) (qtail.Estimate, error) { return s.curve.Moment(t.Context(), k) })
		compare(fmt.Sprint("moment by poles ", k), func(s *oneStage) (qtail.Estimate, error) { return s.momentByPoles(t.Context(), k), nil })
	}
	t.Logf("worst difference over summed estimates: %.2g", worst)
}
