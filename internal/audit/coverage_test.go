package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCoverageFailsWhenIntervalsMissTooOften(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	assert.False(t, tooFew(280, 300))
	assert.True(t, tooFew(270, 300))
	assert.False(t, tooFew(0, 0))
	assert.Equal(t, score{precise: 1, bounds: 1, boundsCovered: 1}, score{}.with(true, false).with(false, true))
}
