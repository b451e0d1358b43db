package galerkin_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/internal/route/galerkin"
	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/modelfile"
)

// All reference values are checked by go test -run Reference -phases 130 -depth 0.
var (
	referencePhases = flag.Int("phases", 5, "check the reference models with up to this many phases")
	referenceDepth  = flag.Float64("depth", 1e-30, "check the reference values down to this one")
)

type referenceCase struct {
	Name   string
	Model  json.RawMessage
	Checks []struct {
		Args   []string
		Expect struct{ Tail []struct{ X, P float64 } }
	}
}

func referenceCases(t *testing.T) (cases []referenceCase) {
	for _, name := range []string{"core", "laws"} {
		text, err := os.ReadFile("../../../testdata/reference/" + name + ".json")
		require.NoError(t, err)
		var more []referenceCase
		require.NoError(t, json.Unmarshal(text, &more))
		cases = append(cases, more...)
	}
	return cases
}

func TestReferenceValues(t *testing.T) {
	const tolerance = 1e-8
	for _, c := range referenceCases(t) {
		file, err := modelfile.Read(bytes.NewReader(c.Model), c.Name, "", modelfile.Overrides{})
		require.NoError(t, err)
		var classes []system.Class
		for _, class := range file.Classes {
			if class.Service == nil {
				class.Service = file.Service
			}
			classes = append(classes, system.Class{Source: class.Source, Count: class.Count, Law: class.Service})
		}
		if phases := system.Phases(classes); phases > float64(*referencePhases) || testing.Short() && phases > 1 {
			continue
		}
		sys, err := system.Build(classes)
		require.NoError(t, err)
		for _, check := range c.Checks {
			if len(check.Expect.Tail) == 0 || slices.Contains(check.Args, "classic") {
				continue
			}
			class := -1
			if i := slices.Index(check.Args, "--class"); i >= 0 {
				class, err = file.Class(check.Args[i+1])
				require.NoError(t, err)
			}
			measure := check.Args[slices.Index(check.Args, "--measure")+1]
			view, ok := map[string]system.View{
				"workload": sys.Workload(), "waiting": sys.Waiting(class), "sojourn": sys.Sojourn(class),
			}[measure]
			if !ok {
				continue
			}
			t.Run(c.Name+"/"+measure, func(t *testing.T) {
				solver := galerkin.New(sys, view)
				for _, want := range check.Expect.Tail {
					if want.P < *referenceDepth {
						continue
					}
					start := time.Now()
					got, err := solver.Tail(t.Context(), want.X, tolerance)
					require.NoError(t, err, "at %g", want.X)
					t.Logf("%d phases, x = %g: %.3g, off by %.1e, bound %.1e, in %v", sys.N, want.X, want.P,
						math.Abs(got.Value/want.P-1), got.Error/want.P, time.Since(start).Round(time.Millisecond))
					// Near a load of one, rounding the rates alone moves a deep tail by this much.
					conditioning := -math.Log(want.P) / (1 - sys.Load) * 0x1p-52
					assert.LessOrEqual(t, got.Error, max(tolerance, 256*conditioning)*want.P, "at %g", want.X)
					// The reference values are good to about 1e-9 themselves.
					assert.InDelta(t, want.P, got.Value, got.Error+1e-9*want.P, "at %g", want.X)
				}
			})
		}
	}
}
