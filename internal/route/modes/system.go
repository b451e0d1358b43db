package modes

import (
	"math"

	"github.com/qtail/qtail/internal/system"
	"github.com/qtail/qtail/internal/transform"
)

// Empty returns the empty-queue vector over all phases of sys, which is the
// superposition of the solution's classes. Dropped phases get zero.
func (s *Solution) Empty(sys *system.System) transform.Empty {
	return s.unscale(sys.N, func(digits []int) (phase int) {
		for i, digit := range digits {
			phase += digit * sys.Stride(i)
		}
		return phase
	})
}

func (s *Solution) unscale(n int, phase func(digits []int) int) transform.Empty {
	space := make([]float64, 2*n)
	empty := transform.Empty{Y: space[:n:n], Bound: space[n:], Norm: s.norm}
	s.grid.each(len(s.classes), func(at int, digits []int, _ float64) {
		i := phase(digits)
		if i < 0 {
			return
		}
		empty.Y[i] = s.scaled[at] * s.rootPi[at]
		if s.bound != nil {
			empty.Bound[i] = s.bound[at]*s.rootPi[at] + math.SmallestNonzeroFloat64
		}
	})
	return empty
}

// Reduced returns the superposition on the phases whose probability is above
// the cut, in their own order and without the moves that leave them, and its
// empty-queue vector, whose error bound allows for the rest.
func (s *Solution) Reduced(cut float64) (*system.System, transform.Empty) {
	strides, position := make([]int, len(s.classes)), make([]int32, s.phases) // position is one up; 0 means dropped
	for i, stride := 0, 1; i < len(strides); i++ {
		strides[i], stride = stride, stride*(s.classes[i].top+1)
	}
	phase := func(digits []int) (p int) {
		for i, digit := range digits {
			p += digit * strides[i]
		}
		return p
	}
	n, dropped := 0, 0.0
	s.grid.each(len(s.classes), func(at int, digits []int, _ float64) {
		if pi := s.rootPi[at] * s.rootPi[at]; pi < cut {
			dropped += pi
		} else {
			n++
			position[phase(digits)] = int32(n)
		}
	})

	sparse := func() *system.Sparse { return &system.Sparse{N: n, Start: make([]int, 1, n+1)} }
	sys := &system.System{Classes: s.given, N: n, Load: s.load, D0: sparse(), Q: sparse(), Pi: make([]float64, n), LogPi: make([]float64, n)}
	for i := range s.classes {
		for b := range s.classes[i].batches {
			sys.Jumps = append(sys.Jumps, system.Jump{Class: i, Batch: b + 1, Law: s.classes[i].law, D: sparse()})
		}
	}
	leak := make([]float64, n)
	add := func(m *system.Sparse, column int, value float64) {
		m.Col, m.Val = append(m.Col, column), append(m.Val, value)
	}
	s.grid.each(len(s.classes), func(cell int, digits []int, logPi float64) {
		here, leaving, arriving := phase(digits), 0.0, 0.0
		at := int(position[here]) - 1
		if at < 0 {
			return
		}
		sys.Pi[at], sys.LogPi[at] = s.rootPi[cell]*s.rootPi[cell], logPi
		for i, on := range digits {
			c := &s.classes[i]
			for state, sources := range [2]int{c.top - on, on} {
				if sources == 0 {
					continue
				}
				rate := float64(sources) * c.leave[state]
				if to := position[here+(1-2*state)*strides[i]]; to == 0 {
					leak[at] += rate
				} else {
					add(sys.D0, int(to-1), rate)
					add(sys.Q, int(to-1), rate)
					leaving += rate
				}
			}
		}
		for _, jump := range sys.Jumps {
			c, on := &s.classes[jump.Class], float64(digits[jump.Class])
			rate := (c.count-on)*c.batches[jump.Batch-1][0] + on*c.batches[jump.Batch-1][1]
			add(jump.D, at, rate)
			jump.D.Start = append(jump.D.Start, len(jump.D.Col))
			arriving += rate
		}
		add(sys.D0, at, -leaving-arriving)
		add(sys.Q, at, -leaving)
		sys.D0.Start, sys.Q.Start = append(sys.D0.Start, len(sys.D0.Col)), append(sys.Q.Start, len(sys.Q.Col))
	})
	empty := s.unscale(n, func(digits []int) int { return int(position[phase(digits)]) - 1 })
	if n < s.phases {
		// A visit to a dropped phase is taken to be felt a hundred times as long
		// as it lasts. That goes on the first phase, which is the likeliest.
		weight := 100 * (dropped + cut)
		empty.Cut = transform.Cut{Leak: leak, Weight: weight, Work: s.rareWork(weight)}
		empty.Bound[0] += weight
	}
	return sys, empty
}

// rareWork bounds the workload in phases of the given small probability: by a
// few bursts of every source at once or, if there is a decay rate, by Chernoff.
func (m *model) rareWork(probability float64) (work float64) {
	for i := range m.classes {
		c := &m.classes[i]
		work += 3 * c.count * math.Abs(c.rate[0]-c.rate[1]) * c.law.Moment(1) / (c.leave[0] + c.leave[1])
	}
	return min(work/(1-m.load), -math.Log(probability)/m.eta)
}
