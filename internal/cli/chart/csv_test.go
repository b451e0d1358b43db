package chart

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWriteCSV(t *testing.T) {
	var out strings.Builder
	c := Chart{Series: []Series{{Name: "a, b", X: []float64{0, 1.5}, Y: []float64{-1e-9, math.NaN()}}}}
	require.NoError(t, c.WriteCSV(&out))
	assert.Equal(t, "series,x,y\n\"a, b\",0,-1e-09\n\"a, b\",1.5,\n", out.String())
}

func TestNamesAreNotFormulas(t *testing.T) {
	for name, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "\t=1": "' =1", "\r\n=1": "'  =1",
		"a;=1": "a;'=1", "on-off": "on-off", "": "",
	} {
		assert.Equal(t, want, textCell(name))
	}
}
