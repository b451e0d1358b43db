package linalg

import (
	"slices"
	"sync"
)

// Scratch is borrowed space, which spares small solves the garbage collector.
type Scratch struct {
	Space []float64 // not cleared
}

// maxPooled is the most entries that a released Scratch keeps.
const maxPooled = 1 << 16

var scratches = sync.Pool{New: func() any { return new(Scratch) }}

// Borrow returns space for n numbers.
func Borrow(n int) *Scratch {
	s := scratches.Get().(*Scratch)
	s.Space = slices.Grow(s.Space[:0], n)[:n]
	return s
}

// Release ends the use of the space.
func (s *Scratch) Release() {
	if cap(s.Space) <= maxPooled {
		scratches.Put(s)
	}
}
