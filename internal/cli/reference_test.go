package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	referenceTolerance = 1e-6 // relative, on every number
	referenceError     = 1e-9 // relative; the reference values are good to this
)

// TestReferenceValues runs the independently computed cases through the command.
// The large models of scale.json need QTAIL_SLOW=1.
func TestReferenceValues(t *testing.T) {
	paths, err := filepath.Glob("../../testdata/reference/*.json")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		var cases []struct {
			Name   string
			Model  json.RawMessage
			Checks []struct {
				Args   []string
				Expect any
			}
		}
		require.NoError(t, json.Unmarshal(text, &cases))
		for _, c := range cases {
			t.Run(c.Name, func(t *testing.T) {
				if filepath.Base(path) == "scale.json" && os.Getenv("QTAIL_SLOW") == "" {
					t.Skip("set QTAIL_SLOW=1 to run it")
				}
				t.Parallel()
				for _, check := range c.Checks {
					var stdout, stderr bytes.Buffer
					code := run(t.Context(), append(check.Args, "-", "--json"), bytes.NewReader(c.Model), &stdout, &stderr)
					require.Zero(t, code, "%v: %s", check.Args, &stderr)
					var got any
					require.NoError(t, json.Unmarshal(stdout.Bytes(), &got))
					compareReference(t, fmt.Sprint(check.Args), check.Expect, got)
				}
			})
		}
	}
}

// compareReference checks that got holds want, and that each tail's error bound
// covers its true error.
func compareReference(t *testing.T, path string, want, got any) {
	require.IsType(t, want, got, path)
	switch want := want.(type) {
	case map[string]any:
		got := got.(map[string]any)
		for key := range want {
			compareReference(t, path+"."+key, want[key], got[key])
		}
		if p, ok := want["p"].(float64); ok {
			require.IsType(t, p, got["error"], path)
			assert.LessOrEqual(t, math.Abs(got["p"].(float64)-p), got["error"].(float64)+referenceError*p, "%s: the bound is too narrow", path)
			assert.LessOrEqual(t, got["error"], 2*referenceTolerance*p, "%s: the bound is too wide", path)
		}
	case []any:
		require.Len(t, got, len(want), path)
		for i, item := range got.([]any) {
			compareReference(t, fmt.Sprintf("%s[%d]", path, i), want[i], item)
		}
	case float64:
		assert.InDelta(t, want, got, referenceTolerance*math.Abs(want), path)
	default:
		t.Fatalf("%s: unexpected %T in the reference", path, want)
	}
}
