package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/route/modes"
	"github.com/qtail/qtail/internal/system"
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

// The first level of a large model drops phases and iterates. Its bounds must
// hold even where they are too wide to be accepted. The dense level, with every
// phase and banded solves, is the check.
func TestFirstLevelOfLargeModelsKeepsItsBounds(t *testing.T) {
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
		t.Run(fmt.Sprint(seed), func(t *testing.T) { compareLevels(t, manySources(t, seed), system.Kind(seed/4%3)) })
	}
}

func compareLevels(t *testing.T, classes []system.Class, kind system.Kind) {
	law := func(tolerance float64, dense bool) *Law {
		q, err := New(t.Context(), classes, Config{Tolerance: tolerance, Progress: func(string, int, int) {}})
		require.NoError(t, err)
		if q.levels = q.levels[:1]; dense {
			problem := modes.Problem{Classes: classes, Eta: q.eta, Progress: q.Progress}
			q.levels[0] = &level{route: "modes", solve: q.byModes(problem.SolveDense, false)}
		}
		return q.Law(system.Measure{Kind: kind, Class: system.AllClasses})
	}
	dense, firsts := law(1e-7, true), []*Law{law(1e-6, false), law(1e-3, false)}
	worst := 0.0
	compare := func(what string, try func(*curve, *search) error) qtail.Estimate {
		ask := func(l *Law) qtail.Estimate {
			s := newSearch(l.within)
			require.NoError(t, l.climb(t.Context(), s, 1, func(c *curve) error { return try(c, s) }))
			return s.best
		}
		want := ask(dense)
		for _, first := range firsts {
			got := ask(first)
			assert.InDelta(t, want.Value, got.Value, want.Error+got.Error, "%s at tolerance %g: %v, %v", what, first.Tolerance, want, got)
			worst = max(worst, math.Abs(want.Value-got.Value)/(want.Error+got.Error))
		}
		return want
	}
	for _, x := range []float64{3, 12, 25, 50, 100, 2000, 1e6} {
		if compare(fmt.Sprint("x = ", x), func(c *curve, s *search) error { return c.tail(t.Context(), s, x) }).Value < 1e-30 {
			break
		}
	}
	for k := 1; k <= 3; k++ {
		compare(fmt.Sprint("moment ", k), func(c *curve, s *search) error {
			moment, err := c.transform.Moment(t.Context(), k)
			if err == nil {
				s.offer(moment, "series")
			}
			return err
		})
		compare(fmt.Sprint("moment by poles ", k), func(c *curve, s *search) error { return c.momentByPoles(t.Context(), s, k) })
	}
	t.Logf("worst difference over summed estimates: %.2g", worst)
}
