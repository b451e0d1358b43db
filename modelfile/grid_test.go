package modelfile

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/qtail/qtail"
)

func numbers(g grid) [][]float64 {
	rows := make([][]float64, len(g))
	for i, row := range g {
		for _, q := range row {
			rows[i] = append(rows[i], q.Value)
		}
	}
	return rows
}

// pastedMatrices are all [[-2.5, 0.5], [0.25, -1250]].
func pastedMatrices() map[string]string {
	return map[string]string{
		"MATLAB literal":      "[-2.5 0.5; 0.25 -1250]",
		"MATLAB script":       "D0 = [-2.5, ...\n 0.5  % slow\n .25, -1.25e3];",
		"MATLAB, no brackets": "-2.5 0.5; 0.25 -1250",
		"MATLAB display":      ">> D0\n\nD0 =\n\n   1.0e+01 *\n\n   -0.2500    0.0500\n    0.0250 -125.0000\n",
		"MATLAB, wide":        "ans =\n  Column 1\n\n   -2.5\n    0.25\n\n  Columns 2 through 2\n\n    0.5\n   -1250\n",
		"NumPy print":         "[[-2.50e+00  5.00e-01]\n [ 2.50e-01\n  -1.25e+03]]",
		"NumPy repr":          "Out[3]: \narray([[-2.5,  0.5],\n       [ 0.25, -1250. ]], dtype=float32)",
		"BuTools":             ">>> D0 = ml.matrix([[-2.5, 0.5],[0.25, -1250]])",
		"NumPy savetxt":       "# D0\n-2.500000000000000000e+00 5.0e-01\n2.5e-01 -1.25e+03\n",
		"R print":             "> d0\n      [,1]    [,2]\n[1,] -2.50     0.5\n[2,]  0.25 -1250.0\n",
		"R print, wide":       "[,1]\n[1,] -2.50\n[2,]  0.25\n     [,2]\n[1,] 0.5\n[2,] -1250\n",
		"R print, named":      "     on   off\non  -2.5   0.5\noff 0.25 -1250\n",
		"R matrix":            "d0 <- matrix(c(-2.5, 0.25, 0.5, -1250), 2)",
		"R matrix by row":     "matrix(c(-2.5, 0.5,\n 0.25, -1250), ncol = 2, byrow = TRUE)",
		"R dput":              "structure(c(-2.5, 0.25, 0.5, -1250), dim = c(2L, 2L))",
		"R rbind":             "rbind(c(-2.5, 0.5), c(0.25, -1250))",
		"R cbind":             "cbind(c(-2.5, 0.25), c(0.5, -1250))",
		"R write.table":       "\"V1\" \"V2\"\n\"1\" -2.5 0.5\n\"2\" 0.25 -1250\n",
		"R write.csv2":        "\"\";\"V1\";\"V2\"\n\"1\";-2,5;0,5\n\"2\";0,25;-1250\n",
		"Mathematica":         "Out[1]= {{-5/2, 0.5`}, {2.5`20.*^-1, -1.25*^3}}",
		"CSV":                 "-2.5,0.5\n0.25,-1250",
		"CSV, spaced":         "-2.5, 0.5,\n\n0.25, −1250,\n,,\n",
		"CSV with labels":     "Matrix D0\n\nfrom,phase 1,phase 2\nphase 1,-2.5,0.5\nphase 2,0.25,-1250\n",
		"CSV, grouped":        "-2.5,0.5\n0.25,\"-1,250.0\"\n",
		"CSV, quoted commas":  "\"-2,5\",\"0,5\"\n\"0,25\",-1250\n",
		"pandas":              ",0,1\n0,-2.5,0.5\n1,0.25,-1250.0\n",
		"pandas, no index":    "0,1\n-2.5,0.5\n0.25,-1250.0\n",
		"semicolons":          "sep=;\n-2,5;0,5\n0,25;-1.250,0\n",
		"tabs":                "-2,5\t0,5\n0,25\t-1250\n",
		"spaces and commas":   "-2,5  0,5\n0,25  -1250\n",
	}
}

func TestPastedMatrices(t *testing.T) {
	for name, text := range pastedMatrices() {
		g, err := parseGrid(text, false)
		if assert.NoError(t, err, name) {
			assert.Equal(t, [][]float64{{-2.5, 0.5}, {0.25, -1250}}, numbers(g), name)
		}
	}
}

// Small whole numbers look like labels, and must not be dropped as such.
func TestNumbersThatCountAreKept(t *testing.T) {
	for text, want := range map[string][][]float64{
		"0,1\n1,0":           {{0, 1}, {1, 0}},
		"a,b\n1,2\n2,3":      {{1, 2}, {2, 3}},
		"0,1\n0,1\n1,0":      {{0, 1}, {1, 0}},
		",0,1\n0,0,1\n1,1,0": {{0, 1}, {1, 0}},
		"1":                  {{1}},
	} {
		g, err := parseGrid(text, false)
		require.NoError(t, err)
		assert.Equal(t, want, numbers(g), text)
	}
}

func TestMatricesPastedStraightIntoYAML(t *testing.T) {
	for _, text := range []string{
		"[[-1, 1], [3, -3]]", "[-1 1; 3 -3]", "[-1, 1; 3, -3]", "[-1 1\n        3 -3]", "[[-1.  1.]\n        [ 3. -3.]]",
		"{{-1, 1}, {3, -3}}", "array([[-1.,  1.],\n        [ 3., -3.]])", "rbind(c(-1, 1), c(3, -3))", "'[-1 1; 3 -3];'",
		"\n        - [-1, 1]\n        - [3, -3]", "\n        - -1 1\n        - 3 -3", "&q [-1 1; 3 -3]",
		"|2\n             [,1] [,2]\n        [1,]   -1    1\n        [2,]    3   -3",
	} {
		file, err := read("service: 1 # é\nsources:\n  - mmpp:\n      rates: [4, 8]\n      generator: "+text+"\n", Overrides{})
		if assert.NoError(t, err, text) {
			requireClasses(t, file, summary{1, 2, 5, 1})
		}
	}
}

func TestPastedVectors(t *testing.T) {
	for _, text := range []string{
		"[4, 8]", "[4 8]", "[4; 8]", "[4.\n        8.]", "{4, 8}", "c(4, 8)", "'[1] 4 8'", "array([4., 8.])", "4, 8", "4,0;8,0",
		"[[4], [8]]", "[[4, 8]]", `"rate\n4\n8"`, `",x\n1,4\n2,8"`, `"rate\n4,0\n8,0"`,
	} {
		file, err := read("service: 1\nsources:\n  - mmpp:\n      generator: [[-1, 1], [3, -3]]\n      rates: "+text+"\n", Overrides{})
		if strings.Contains(text, `\n4,0`) {
			assert.ErrorContains(t, err, "one row or one column")
		} else if assert.NoError(t, err, text) {
			requireClasses(t, file, summary{1, 2, 5, 1})
		}
	}
}

func TestDoubtfulMatricesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"[[1. 2. ... 3.]\n ...\n [1. 2. ... 3.]]": "in full",
		"[1 2; 3 4]'":               "after the closing bracket",
		"[1 - 2; 3 4]":              "row 1: entry 2",
		"[[1, 2], [3, 4]":           "brackets",
		"1,,2\n3,4,5\n6,7,8":        "line 1: entry 2",
		"#N/A\n1\n2":                "line 1: entry 1",
		"n/a\n1\n2":                 "line 1: entry 1",
		"NaN,NaN\n1,2":              "line 1: entry 1",
		"1,026;2\n3;4":              "ambiguous",
		"0,5;1.026\n3;4":            "ambiguous",
		"0,5;0.25\n3;4":             "points throughout",
		"matrix(c(1, 2, 3), 2)":     "do not fill",
		"array([[1]], order='F')":   "unexpected argument",
		"     [,1]\n[1,] 1\n[3,] 2": "label",
	} {
		_, err := parseGrid(text, false)
		assert.ErrorIs(t, err, qtail.ErrInvalid, text)
		assert.ErrorContains(t, err, want, text)
	}
	_, err := parseGrid(strings.Repeat("0,", 3*maxOrder*maxOrder), false)
	assert.ErrorIs(t, err, qtail.ErrTooLarge)
}

func FuzzParseGrid(f *testing.F) {
	for _, text := range pastedMatrices() {
		f.Add(text, false)
	}
	f.Add("[1] 4 8", true)
	f.Fuzz(func(t *testing.T, text string, vector bool) {
		if g, err := parseGrid(text, vector); err == nil {
			require.LessOrEqual(t, g.size(), len(text))
		} else {
			require.ErrorIs(t, err, qtail.ErrInvalid)
		}
	})
}
