//go:build !noasm

package transform

import "golang.org/x/sys/cpu"

var hasLanes = cpu.X86.HasAVX2 && cpu.X86.HasFMA

//go:noescape
func sweepLanes(sums *laneSums, rows tridiagonal, work []float64, noise float64)
