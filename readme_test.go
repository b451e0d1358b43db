package qtail_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestReadmeShowsCheckedFiles(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		return strings.NewReplacer("\r", "", "\t", "").Replace(string(text))
	}
	for language, path := range map[string]string{"go": "mapg1/example_test.go", "yaml": "examples/models/paper.yaml"} {
		_, rest, found := strings.Cut(read("README.md"), "```"+language+"\n")
		require.True(t, found, language)
		block, _, _ := strings.Cut(rest, "```")
		assert.Contains(t, read(path), block)
	}
}
