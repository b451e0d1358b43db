package main

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheSavedLogIsCurrent(t *testing.T) {
	saved, err := os.ReadFile("requests.csv")
	require.NoError(t, err)
	var made strings.Builder
	require.NoError(t, withDurations.write(&made))
	require.Equal(t, strings.Fields(made.String()), strings.Fields(string(saved)))
}
