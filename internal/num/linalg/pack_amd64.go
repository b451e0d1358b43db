//go:build !noasm

package linalg

// packVectors does the whole panels of pack, and returns their columns.
func packVectors(dst []float64, width, depth, columns int, src []float64, stride int) int {
	if !hasAVX2 || width%4 != 0 || columns < width {
		return 0
	}
	packPanelsAVX2(&dst[0], width, depth, columns/width, &src[0], stride)
	return columns - columns%width
}

// packTransposedVectors does packTransposed four columns at a time, and returns
// how many it did.
func packTransposedVectors(dst []float64, width, depth, columns int, src []float64, stride int) int {
	if !hasAVX2 || width%4 != 0 || depth < 4 {
		return 0
	}
	for j := 0; j+4 <= columns; j += 4 {
		transposeFourAVX2(&dst[j/width*depth*width+j%width], width, depth, &src[j*stride], stride)
	}
	return columns &^ 3
}

//go:noescape
func packPanelsAVX2(dst *float64, width, depth, panels int, src *float64, stride int)

//go:noescape
func transposeFourAVX2(dst *float64, width, depth int, src *float64, stride int)
