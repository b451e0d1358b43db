package sim_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/qtail/qtail/sim"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// quick is a short run. Its level suits a suite of about a hundred intervals.
func quick() *sim.Options { return &sim.Options{Seed: 1, Events: 20_000, Confidence: 0.999} }

// covers requires an interval that holds the truth and is narrow enough to matter.
func covers(t *testing.T, want float64, got sim.Interval) {
	t.Helper()
	assert.True(t, got.Covers(want), "%v misses %.5g", got, want)
	assert.Less(t, got.High-got.Value, 0.15*want, "%v is too wide", got)
}

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("takes millions of events")
	}
}
