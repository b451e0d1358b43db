package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryFigureHasCurves(t *testing.T) {
	if testing.Short() {
		t.Skip("solves two bridges")
	}
	for _, f := range figures() {
		s := &study{ctx: t.Context(), effort: 1e-4}
		c := f.draw(s)
		require.NoError(t, s.err, f.name)
		require.GreaterOrEqual(t, len(c.Series), 2, f.name)
		require.NotEmpty(t, s.notes.String(), f.name)
	}
}

func TestRunWritesTheChosenFigure(t *testing.T) {
	dir := t.TempDir()
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, dir, "lazar-many", 1e-4))
	require.Contains(t, out.String(), "β = 4.1416")
	require.Contains(t, out.String(), "β = 48.045")
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, files, 2)
	require.FileExists(t, filepath.Join(dir, "lazar-many-sources.png"))
	require.ErrorContains(t, run(t.Context(), &out, dir, "nothing", 1), "no figure")
}
