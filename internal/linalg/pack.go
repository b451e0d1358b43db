package linalg

import (
	"sync"
	"unsafe"
)

// workspace holds the packed blocks of one goroutine.
type workspace struct{ a, b []float64 }

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// reserve returns n numbers of the buffer that start on a cache line.
func reserve(buffer *[]float64, n int) []float64 {
	const line = 8
	if len(*buffer) < n+line {
		*buffer = make([]float64, n+line)
	}
	past := int(uintptr(unsafe.Pointer(unsafe.SliceData(*buffer))) / 8 % line)
	return (*buffer)[(line-past)%line:][:n]
}

// pack copies a depth×columns matrix into panels of the given width, each of
// which is then contiguous. What the last panel lacks is left as it was.
func pack(dst []float64, width, depth, columns int, src []float64, stride int) {
	panel := depth * width
	for p := range depth {
		row, at := src[p*stride:][:columns], p*width
		// Copies of a constant length compile to a few moves.
		switch width {
		case panelRows:
			for ; len(row) >= panelRows; row, at = row[panelRows:], at+panel {
				copy4(dst[at:], row)
			}
		case 12:
			for ; len(row) >= 12; row, at = row[12:], at+panel {
				to := dst[at:][:12]
				copy4(to, row)
				copy4(to[4:], row[4:])
				copy4(to[8:], row[8:])
			}
		default:
			for ; len(row) >= width; row, at = row[width:], at+panel {
				copy(dst[at:], row[:width])
			}
		}
		for j, v := range row {
			dst[at+j] = v
		}
	}
}

func copy4(dst, src []float64) {
	four := [4]float64(src)
	*(*[4]float64)(dst) = four
}

// packTransposed is pack for a matrix that is stored as its transpose.
func packTransposed(dst []float64, width, depth, columns int, src []float64, stride int) {
	for j := 0; j < columns; {
		to, from := dst[j/width*depth*width+j%width:], src[j*stride:]
		if width%4 != 0 || j+4 > columns {
			for p, v := range from[:depth] {
				to[p*width] = v
			}
			j++
			continue
		}
		second, third, fourth := from[stride:][:depth], from[2*stride:][:depth], from[3*stride:][:depth]
		for p, v := range from[:depth] {
			four := (*[4]float64)(to[p*width:])
			four[0], four[1], four[2], four[3] = v, second[p], third[p], fourth[p]
		}
		j += 4
	}
}
