package linalg

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

// Every kernel's width is tried, whether or not this processor can run the kernel.
func TestPackedLayout(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, width := range []int{panelRows, portable.width(), avx2.width(), avx512.width()} {
		for columns := 1; columns <= 50; columns++ {
			depth := 1 + r.IntN(13)
			src, stride := wholeNumbers(r, false, depth, columns)
			flipped := make([]float64, columns*depth)
			transpose(flipped, depth, src, stride, depth, columns)

			want := make([]float64, ceilDiv(columns, width)*width*depth)
			for p := range depth {
				for j := range columns {
					want[(j/width*depth+p)*width+j%width] = src[p*stride+j]
				}
			}
			got := make([]float64, len(want))
			pack(got, width, depth, columns, src, stride)
			require.Equal(t, want, got)
			clear(got)
			packTransposed(got, width, depth, columns, flipped, depth)
			require.Equal(t, want, got)
		}
	}
}
