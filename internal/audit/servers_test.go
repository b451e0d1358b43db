package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASmallAuditOfServersPasses(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	var out strings.Builder
	require.NoError(t, run(t.Context(), settings{kind: "servers", seed: 1, first: 22, models: 2, phases: 40, tolerance: 1e-6}, &out), out.String())
	for _, against := range []string{"Erlang's formulas", "simulation", "the single-server routes", "another unit of time"} {
		assert.Contains(t, out.String(), "against "+against)
	}
}
