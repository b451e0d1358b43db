package sim_test

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

// A reference is an exact tail, or the exact loss at a capacity.
type reference struct {
	model    mapg1.Model
	query    sim.Query
	tail     []float64
	capacity int
	loss     float64
}

// references returns the checks of the named model in testdata/reference, or of
// all of them if the name is empty.
func references(t testing.TB, name string) (found []reference) {
	for _, path := range []string{"core.json", "laws.json"} {
		var cases []struct {
			Name   string
			Model  json.RawMessage
			Checks []struct {
				Args   []string
				Expect struct {
					Tail []struct{ X, P float64 }
					Loss float64
				}
			}
		}
		require.NoError(t, json.Unmarshal(must(os.ReadFile("../testdata/reference/"+path)), &cases))
		for _, c := range cases {
			if name != "" && c.Name != name {
				continue
			}
			file := must(modelfile.Read(bytes.NewReader(c.Model), name, ".", modelfile.Overrides{}))
			for _, check := range c.Checks {
				r := reference{model: must(file.Queue()), loss: check.Expect.Loss}
				if check.Args[0] == "loss" {
					r.capacity = must(strconv.Atoi(check.Args[2]))
				}
				r.query.Measure = sim.Measure(slices.Index([]string{"waiting", "workload", "sojourn", "length", "length-at-arrival"}, check.Args[2]))
				if i := slices.Index(check.Args, "--class"); i >= 0 {
					r.query.Classes = []int{must(file.Class(check.Args[i+1]))}
				}
				for _, point := range check.Expect.Tail {
					r.query.At, r.tail = append(r.query.At, point.X), append(r.tail, point.P)
				}
				found = append(found, r)
			}
		}
	}
	require.NotEmpty(t, found, name)
	return found
}
