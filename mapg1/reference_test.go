package mapg1_test

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

type referenceCase struct {
	Name   string
	Model  json.RawMessage
	Checks []struct {
		Args   []string
		Expect struct{ Tail []struct{ X, P float64 } }
	}
}

// The command's tests hold every reference value at the default tolerance. This
// one asks for nine digits, where the routes hand over in other places.
func TestReferenceTailsAtTightTolerance(t *testing.T) {
	const referenceError = 1e-9
	for _, name := range []string{"core.json", "laws.json"} {
		data, err := os.ReadFile(filepath.Join("..", "testdata", "reference", name))
		require.NoError(t, err)
		var cases []referenceCase
		require.NoError(t, json.Unmarshal(data, &cases))
		for _, c := range cases {
			model := valid(valid(modelfile.Read(bytes.NewReader(c.Model), c.Name, ".", modelfile.Overrides{})).Queue())
			for _, check := range c.Checks {
				if !slices.Contains(check.Args, "waiting") || len(check.Args) > 5 || model.Phases() > 70 {
					continue
				}
				t.Run(c.Name, func(t *testing.T) {
					waiting := solved(t, model, mapg1.WithTolerance(1e-8)).Waiting()
					for _, want := range check.Expect.Tail {
						requireOverlap(t, tailOf(t, waiting, want.X), qtail.Estimate{Value: want.P, Error: referenceError * want.P}, want.X)
					}
				})
			}
		}
	}
}

func TestPaperExample(t *testing.T) {
	for _, method := range []mapg1.Method{mapg1.Auto, mapg1.Classic} {
		waiting := solved(t, scaledSources(24, 1), mapg1.WithMethod(method)).Waiting()
		require.InEpsilon(t, 1.00437434e-9, tailOf(t, waiting, 600).Value, 1e-8)
		alpha, eta, err := waiting.Asymptote(t.Context())
		require.NoError(t, err)
		require.InEpsilon(t, 1.4527754191513422e-05, alpha.Value, 1e-9)
		require.InEpsilon(t, 0.018085872983042428, eta, 1e-11)
		buffer := valid(waiting.InverseTail(t.Context(), 1e-9))
		require.LessOrEqual(t, math.Abs(buffer.Value-600.2156806332127), buffer.Error+1e-8)
	}
}
