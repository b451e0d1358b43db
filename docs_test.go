package qtail_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return strings.NewReplacer("\r", "", "\t", "").Replace(string(text))
}

// A block of Go in these pages is part of an example, which the tests run.
func TestPagesShowCheckedCode(t *testing.T) {
	paths, err := filepath.Glob("*/example*_test.go")
	require.NoError(t, err)
	examples := read(t, "example_guide_test.go")
	for _, path := range paths {
		examples += read(t, path)
	}
	for _, page := range []string{"README.md", "docs/library.md"} {
		blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read(t, page), -1)
		require.NotEmpty(t, blocks, page)
		for _, block := range blocks {
			assert.True(t, strings.Contains(examples, block[1]), "%s shows code that no example has:\n%s", page, block[1])
		}
	}
}

// A block of YAML that opens with the name of a file in a comment is part of that file.
func TestPagesShowCheckedModels(t *testing.T) {
	checked := 0
	for _, page := range pages(t) {
		for _, block := range regexp.MustCompile("(?s)```yaml\n# (examples/\\S+)\n(.*?)```").FindAllStringSubmatch(read(t, page), -1) {
			assert.Contains(t, read(t, block[1]), block[2], page)
			checked++
		}
	}
	assert.Positive(t, checked)
}

func pages(t *testing.T) []string {
	paths, err := filepath.Glob("docs/*.md")
	require.NoError(t, err)
	return append(paths, "README.md", "CONTRIBUTING.md")
}

// Links lead to files and headings that exist, and so do the names of Go files.
func TestPagesNameWhatExists(t *testing.T) {
	var sources []string
	require.NoError(t, filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		sources = append(sources, "/"+filepath.ToSlash(path))
		return err
	}))
	for _, page := range pages(t) {
		text := read(t, page)
		for _, link := range regexp.MustCompile(`\]\(([^):#\s]*)(#[^)]*)?\)`).FindAllStringSubmatch(text, -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); assert.NoError(t, err, page) && link[2] != "" {
				assert.Contains(t, anchors(read(t, target)), link[2], "%s links to %s", page, target)
			}
		}
		for _, name := range regexp.MustCompile("`([\\w/]+\\.go)`").FindAllStringSubmatch(text, -1) {
			assert.True(t, slices.ContainsFunc(sources, func(s string) bool { return strings.HasSuffix(s, "/"+name[1]) }), "%s names %s", page, name[1])
		}
	}
}

func anchors(page string) (found []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\pL\pN _-]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		found = append(found, "#"+strings.ReplaceAll(words, " ", "-"))
	}
	return found
}
