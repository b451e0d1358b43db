package modelfile

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/dist"
)

func read(text string, overrides Overrides) (*File, error) {
	return Read(strings.NewReader(text), "m.yaml", "testdata/v1", overrides)
}

// summary is what a class amounts to.
type summary struct {
	count, phases     int
	rate, meanService float64
}

func requireClasses(t *testing.T, file *File, want ...summary) {
	t.Helper()
	require.Len(t, file.Classes, len(want))
	for i, c := range file.Classes {
		if c.Service == nil {
			c.Service = file.Service
		}
		assert.Equal(t, want[i].count, c.Count, "class %d", i)
		assert.Equal(t, want[i].phases, c.Source.Phases(), "class %d", i)
		assert.InEpsilon(t, want[i].rate, c.Source.Rate(), 1e-13, "class %d", i)
		assert.InEpsilon(t, want[i].meanService, c.Service.Moment(1), 1e-13, "class %d", i)
	}
}

func TestVersion1Files(t *testing.T) {
	file, err := Load("testdata/v1/plain.yaml", Overrides{})
	require.NoError(t, err)
	require.Equal(t, Units{}, file.Units)
	requireClasses(t, file,
		summary{1, 1, 0.5, 2}, summary{3, 2, 2, 3}, summary{1, 2, 5, 4}, summary{0, 2, 7, 5},
		summary{1, 2, 3, 2}, summary{1, 1, 5, 2}, summary{1, 1, 1, 2}, summary{1, 1, 1, 1.5},
		summary{1, 1, 1, 3}, summary{1, 1, 1, 1}, summary{1, 1, 1, 6}, summary{1, 1, 1, math.Exp(3)})

	file, err = Load("testdata/v1/units.yaml", Overrides{})
	require.NoError(t, err)
	require.Equal(t, Units{Seconds: true, TimeUnit: 1e-3, Link: 1e9, Sized: true}, file.Units)
	requireClasses(t, file,
		summary{10, 2, 10, 1.6e-6}, summary{10, 2, 2 / math.Exp(0.5), 8e-6 * math.Exp(0.5)},
		summary{1, 2, 5000, 6e-6}, summary{1, 2, 3000, 6e-6})

	file, err = Load("testdata/v1/fluid.json", Overrides{})
	require.NoError(t, err)
	require.Equal(t, Units{Seconds: true, Link: 1e9, Bits: true}, file.Units)
	require.Equal(t, []string{"files", "2"}, file.ClassNames())
	model, err := file.FluidModel()
	require.NoError(t, err)
	require.Len(t, model.Classes, 1)
	require.InEpsilon(t, 4*4e8*0.3/2.3/1e9, model.Load(), 1e-14)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for _, text := range []string{
		"\ufeff# caf\xe9\r\nsources:\r\n\u00a0\u00a0- poisson: {rate: \"2\"}\r\nservice: 1/4\r\n\x1a",
		"```yaml\n---\nsources: [poisson: {rate: 2}]\nservice: .25\n---\n```\n",
		"{\n\t// a note\n\t\"sources\":[{\"name\":\"\\ud83d\\ude00\",\"poisson\":{\"rate\":2.0}}],\"service\":\"1\\/4\"}",
	} {
		file, err := read(text, Overrides{})
		require.NoError(t, err, text)
		requireClasses(t, file, summary{1, 1, 2, 0.25})
	}
}

func TestAbsentClasses(t *testing.T) {
	file, err := Load("testdata/v1/plain.yaml", Overrides{})
	require.NoError(t, err)
	model, err := file.Queue()
	require.NoError(t, err)
	index, err := file.PresentClass("map")
	require.NoError(t, err)
	require.Equal(t, "map", model.Classes[index].Name)
	_, err = file.PresentClass("erlang")
	require.ErrorContains(t, err, "count of 0")
	_, err = file.Class("")
	require.ErrorContains(t, err, "poisson, on_off")
}

func TestOverrides(t *testing.T) {
	const fitted = "sources: [{name: a, poisson: {rate: 100}, service: 7}, {poisson: {rate: 2}}]"
	file, err := read(fitted, Overrides{Service: "1500B", Link: "12Mbit/s", TimeUnit: "ms", Counts: []string{"a=3", "2=0"}})
	require.NoError(t, err)
	requireClasses(t, file, summary{3, 1, 1e5, 1e-3}, summary{0, 1, 2000, 1e-3})

	law, u, err := ReadService(Overrides{Service: "erlang: {order: 4, mean: 2ms}"})
	require.NoError(t, err)
	require.True(t, u.Seconds)
	require.Equal(t, 4, law.(dist.Erlang).Order())

	for want, overrides := range map[string]Overrides{
		"no service law":                {},
		"but --service has one":         {Service: "1ms"},
		"--service: invalid input: a s": {Service: "1500B", TimeUnit: "s"},
		"space after each colon":        {Service: "erlang:{order:4,mean:1}"},
		"changes nothing":               {Service: "1ms", Link: "1Gbps", TimeUnit: "s"},
		"--link: invalid input: expect": {Service: "1B", Link: "10"},
		"--time-unit":                   {Service: "1", TimeUnit: "B"},
		"has 2 classes":                 {Service: "1", Counts: []string{"3"}},
		"not a whole number":            {Service: "1", Counts: []string{"a=-1"}},
	} {
		_, err := read(fitted, overrides)
		assert.ErrorIs(t, err, qtail.ErrInvalid, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestErrorsNameCauseAndPlace(t *testing.T) {
	source := func(text string) string { return "service: 1\nsources:\n  - " + text + "\n" }
	service := func(text string) string { return "sources: [poisson: {rate: 1}]\nservice:\n  " + text + "\n" }
	for _, c := range [][3]string{
		{"", "m.yaml", "empty"},
		{"- 1", "m.yaml:1", "key: value"},
		{"version: 2\nnew_key: 1", "m.yaml:1: version", "newer qtail"},
		{"service: 1\n---\nservice: 2", "m.yaml:2", "second document"},
		{"sources:\n\t- a", "m.yaml:2", "tabs"},
		{"soruces: []", "m.yaml:1", `did you mean "sources"`},
		{"sources: []", "m.yaml:1: sources", "list of classes"},
		{"service: 1\nservice: 2", "m.yaml:2", "first given on line 1"},
		{`{"service": 1, "service": 2}`, "m.yaml:1", "duplicate"},
		{source("onoff: {}"), "m.yaml:3: sources[0]", `did you mean "on_off"`},
		{source("count: 2"), "m.yaml:3: sources[0]", "give one of poisson"},
		{source("{poisson: {rate: 1}, erlang: {}}"), "m.yaml:3: sources[0]", "only one"},
		{source("poisson: {rate: }"), "m.yaml:3: sources[0].poisson.rate", "no value"},
		{source("poisson: {rate:1}"), "m.yaml:3: sources[0].poisson", "space after the colon"},
		{source("poisson: {rate: 0,5}"), "m.yaml:3: sources[0].poisson", "decimal point"},
		{source("poisson: {rate: -1}"), "m.yaml:3: sources[0].poisson.rate", "negative"},
		{source("poisson: {rate: .nan}"), "m.yaml:3: sources[0].poisson.rate", "finite"},
		{source("poisson: {rate: 5ms}"), "m.yaml:3: sources[0].poisson.rate", "a rate is needed"},
		{source("poisson: {rate: 5/s}"), "m.yaml:3: sources[0].poisson.rate", "m.yaml:1: service has none"},
		{source("poisson: {rate: 5Mbps}"), "m.yaml:3: sources[0].poisson.rate", "service law in sizes"},
		{source("on_off: {mean_on: 1, mean_off: 1}"), "m.yaml:3: sources[0].on_off", "peak_rate is missing"},
		{source("{count: 1.5, poisson: {rate: 1}}"), "m.yaml:3: sources[0].count", "whole"},
		{source("{count: 1.000, poisson: {rate: 1}}"), "m.yaml:3: sources[0].count", "ambiguous"},
		{source("{name: caf\xe9, poisson: {rate: 1}}"), "m.yaml:3: sources[0].name", "UTF-8"},
		{source("&a {name: a, poisson: {rate: 1}}\n  - *a"), "m.yaml:3: sources[1]", "two classes"},
		{source("map: {d0: [[-1, 1], [1]], d1: [[1]]}"), "m.yaml:3: sources[0].map.d0", "row 2 has 1 entries"},
		{source("map: {d0: [[-1, x]], d1: [[1]]}"), "m.yaml:3: sources[0].map.d0[0][1]", `"x"`},
		{source("map: {d0: [[-1.1]], d1: [[1]]}"), "m.yaml:3: sources[0].map", "row 1"},
		{source("map: {d0: none.csv, d1: [[1]]}"), "m.yaml:3: sources[0].map.d0", "none.csv"},
		{source("map: {d0: ../v1/d0.csv, d1: [[1]]}"), "m.yaml:3: sources[0].map.d0", "model's folder"},
		{source("map: {d0: {file: .}, d1: [[1]]}"), "m.yaml:3: sources[0].map.d0.file", "regular file"},
		{source("mmpp: {generator: [[0, 0], [1, -1]], rates: [1, 2]}"), "m.yaml:3: sources[0].mmpp", "reducible"},
		{source("poisson: {rate: 1}") + "capacity: 1", "m.yaml:4: capacity", "`link`"},
		{source("fluid_on_off: {}"), "m.yaml:1", "capacity is missing"},
		{source("fluid_on_off: {}") + "capacity: 1", "m.yaml:1: service", "fluid model"},
		{source("fluid_on_off: {}\n  - poisson: {}"), "m.yaml:4: sources[1].poisson", "cannot share"},
		{"capacity: 1Gbps\nsources: [fluid_on_off: {peak_rate: 1/s, mean_off: 1s, on_period: 1s}]", "m.yaml:2: sources[0].fluid_on_off.peak_rate", "bit rates"},
		{service("discrete: {values: [1,5, 2,5], weights: [0,5, 0,5]}"), "m.yaml:3: service.discrete.values", "decimal point"},
		{service("discrete: {values: [64B, 1500], weights: [1, 1]}") + "link: 1Gbps\ntime_unit: s", "m.yaml:3: service", "mixes sizes"},
		{service("lognormal: {mu: 1, sigma: 1}") + "link: 1Gbps", "m.yaml:3: service.lognormal.mu", "median"},
		{service("gamma: {shape: 1s, mean: 1}"), "m.yaml:3: service.gamma.shape", "plain number"},
		{service("uniform: {min: 2, max: 1}"), "m.yaml:3: service", ""},
	} {
		_, err := read(c[0], Overrides{})
		assert.ErrorIs(t, err, qtail.ErrInvalid, c[0])
		assert.ErrorContains(t, err, c[1]+": invalid input: ", c[0])
		assert.ErrorContains(t, err, c[2], c[0])
	}
}

func TestLimits(t *testing.T) {
	laughs := "a0: &a0 [0, 0, 0, 0, 0, 0, 0, 0, 0, 0]\n"
	for i := 1; i < 12; i++ {
		laughs += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 10))
	}
	for want, text := range map[string]string{
		"longer than":      strings.Repeat("#", maxFileBytes+1),
		"nested":           strings.Repeat("[", 100) + strings.Repeat("]", 100),
		"nested more":      strings.Repeat("[", 20_000),
		"nested more than": "&a [*a]",
		"beside the model": "[" + strings.Repeat("0,", maxNodes) + "]",
		"aliases":          laughs,
		"1001 classes":     "sources: [" + strings.Repeat("a, ", maxClasses+1) + "]",
		"count":            "sources: [{count: 1e10, poisson: {rate: 1}}]",
		"order":            "service: 1\nsources: [erlang: {order: 1e6, rate: 1}]",
		"1001 rows":        "service: 1\nsources: [map: {d1: 1, d0: [" + strings.Repeat("[0], ", maxOrder+1) + "]}]",
	} {
		_, err := read(text, Overrides{})
		assert.ErrorIs(t, err, qtail.ErrTooLarge, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestPoints(t *testing.T) {
	plain, seconds := Units{}, Units{Seconds: true}
	declared, bits := Units{Seconds: true, TimeUnit: 1e-3, Link: 8e6}, Units{Seconds: true, Link: 8e6, Bits: true}
	for _, c := range []struct {
		parse   func(string) (float64, error)
		text    string
		want    float64
		refusal string
	}{
		{plain.Time, "600", 600, ""}, {seconds.Time, "0", 0, ""}, {seconds.Time, "5ms", 5e-3, ""},
		{declared.Time, "2", 2e-3, ""}, {declared.Time, "1kB", 1e-3, ""},
		{plain.Time, "5ms", 0, "plain numbers"}, {seconds.Time, "600", 0, "no unit"}, {seconds.Time, "1kB", 0, "link"},
		{plain.Time, "-1", 0, "negative"}, {seconds.Time, "1/s", 0, "a time is needed"},
		{plain.Buffer, "100", 100, ""}, {bits.Buffer, "1kB", 8000, ""}, {bits.Buffer, "1ms", 8000, ""},
		{bits.Buffer, "100", 0, "give a size"}, {plain.Buffer, "1kB", 0, "plain amount"},
	} {
		got, err := c.parse(c.text)
		if c.refusal != "" {
			assert.ErrorContains(t, err, c.refusal)
		} else if assert.NoError(t, err) {
			assert.Equal(t, c.want, got, c.text)
		}
	}
}

func FuzzRead(f *testing.F) {
	paths, err := filepath.Glob("testdata/v1/*")
	require.NoError(f, err)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(f, err)
		f.Add(string(text), "")
	}
	f.Add("sources: [map: {d0: {{-1, 0}, {0, -2}}, d1: [[0 1]\n [2 0]]}]", "uniform: {min: 0, max: 1}")
	f.Fuzz(func(t *testing.T, text, service string) {
		file, err := read(text, Overrides{Service: service})
		if err != nil {
			require.True(t, errors.Is(err, qtail.ErrInvalid) || errors.Is(err, qtail.ErrTooLarge), "%v", err)
			return
		}
		for _, c := range file.Classes {
			require.NotNil(t, c.Source)
			require.True(t, c.Service != nil || file.Service != nil)
		}
	})
}
