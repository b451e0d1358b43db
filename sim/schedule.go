package sim

import "math"

// A schedule is a binary heap of things by their times, the earliest first.
// container/heap would allocate at every push.
type schedule[T any] []timed[T]

type timed[T any] struct {
	item T
	time float64
}

// instants is a schedule of times alone.
type instants = schedule[struct{}]

func (s schedule[T]) earliest() float64 {
	if len(s) == 0 {
		return math.Inf(1)
	}
	return s[0].time
}

func (s *schedule[T]) push(time float64, item T) {
	*s = append(*s, timed[T]{})
	s.replace(len(*s)-1, timed[T]{item, time})
}

func (s *schedule[T]) remove(i int) {
	last := len(*s) - 1
	moved := (*s)[last]
	if *s = (*s)[:last]; i < last {
		s.replace(i, moved)
	}
}

// replace puts an entry in the place of the one at i.
func (s schedule[T]) replace(i int, entry timed[T]) {
	for ; i > 0 && entry.time < s[(i-1)/2].time; i = (i - 1) / 2 {
		s[i] = s[(i-1)/2]
	}
	for child := 2*i + 1; child < len(s); i, child = child, 2*child+1 {
		if child+1 < len(s) && s[child+1].time < s[child].time {
			child++
		}
		if s[child].time >= entry.time {
			break
		}
		s[i] = s[child]
	}
	s[i] = entry
}

func (s schedule[T]) rewind(elapsed float64) {
	for i := range s {
		s[i].time -= elapsed
	}
}

// clockSlack, times the clock, covers the rounding in a difference of two times.
// A wait is shortened by it, so that one of exactly x, as in a batch with fixed
// service times, does not count as longer than x. It allows for 64 roundings.
const clockSlack = 0x1p-47

// since returns the time from then to now, or zero.
func since(then, now float64) float64 {
	if span := now - then - clockSlack*math.Abs(now); span > 0 {
		return span
	}
	return 0
}

// pool is like servers that take customers in order of arrival, by the recursion
// of Kiefer and Wolfowitz (1955): each goes to the server that is free first.
type pool struct {
	servers int
	free    instants // when each server that has been used becomes free
}

// start returns when the service of a customer who arrives now would begin.
func (p *pool) start(now float64) float64 {
	if len(p.free) < p.servers || p.free[0].time <= now {
		return now
	}
	return p.free[0].time
}

// occupy gives the server that is free first to a customer who arrives now and
// leaves at the end.
func (p *pool) occupy(now, end float64) {
	if len(p.free) < p.servers && p.free.earliest() > now {
		p.free.push(end, struct{}{})
	} else {
		p.free.replace(0, timed[struct{}]{time: end})
	}
}
