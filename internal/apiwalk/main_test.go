package main

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/qtail/qtail"

// registry returns a file that names the exported functions and types of the
// packages at the root and just below it. Generic ones are reached through their uses.
func registry(t *testing.T) string {
	var imports, entries strings.Builder
	seen := map[string]bool{}
	top, err := filepath.Glob("../../*.go")
	require.NoError(t, err)
	below, err := filepath.Glob("../../*/*.go")
	require.NoError(t, err)
	for _, name := range append(top, below...) {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		pkg := file.Name.Name
		if !seen[pkg] {
			seen[pkg] = true
			fmt.Fprintf(&imports, "import %q\n", path.Join(module, strings.TrimPrefix(filepath.ToSlash(filepath.Dir(name)), "../..")))
		}
		ast.Inspect(file, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.FuncDecl:
				if n.Recv == nil && n.Name.IsExported() && n.Type.TypeParams == nil {
					fmt.Fprintf(&entries, "functions[\"%s.%s\"] = %[1]s.%[2]s\n", pkg, n.Name)
				}
				return false
			case *ast.TypeSpec:
				if n.Name.IsExported() && n.TypeParams == nil {
					fmt.Fprintf(&entries, "types[\"%s.%s\"] = reflect.TypeFor[%[1]s.%[2]s]()\n", pkg, n.Name)
				}
			}
			return true
		})
	}
	require.Contains(t, entries.String(), "mapg1.Solve")
	return "package main\nimport \"reflect\"\n" + imports.String() + "func init() {\n" + entries.String() + "}\n"
}

func TestNothingExportedPanicsOnNilOrZero(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a program")
	}
	scratch := t.TempDir()
	source, overlay := filepath.Join(scratch, "registry.go"), filepath.Join(scratch, "overlay.json")
	require.NoError(t, os.WriteFile(source, []byte(registry(t)), 0o600))
	replace, err := json.Marshal(map[string]any{"Replace": map[string]string{"registry.go": source}})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(overlay, replace, 0o600))
	out, err := exec.CommandContext(t.Context(), "go", "run", "-overlay", overlay, ".").CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Regexp(t, `^\d{4,} calls\n$`, string(out))
}

type fragile struct{ n *int }

func (f *fragile) Read() int { return *f.n }

func TestAPanicIsFound(t *testing.T) {
	var out strings.Builder
	w := &walker{out: &out}
	w.walk(map[string]any{"first": func(s []int) int { return s[0] }, "length": func(s []int) int { return len(s) }},
		map[string]reflect.Type{"fragile": reflect.TypeFor[fragile]()})
	assert.Equal(t, 3, w.faults, out.String())
	assert.Contains(t, out.String(), "first(zero []int): runtime error")
	assert.Contains(t, out.String(), "nil fragile.Read()")
}
