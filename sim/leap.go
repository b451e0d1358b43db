package sim

import (
	"cmp"
	"math"
	"slices"
)

// On a link, a burst holds a hundred thousand packets, and a path spends most of
// its time far below its level. There a walk leaps: it makes only the changes of
// phase, and then draws the sum of all that arrived meanwhile. A leap is so short
// that, by Bernstein's inequality for martingales, the work rises above its mean by
//
//	sqrt(2·leapSafety·variance) + leapSafety·reach
//
// on the way with a probability under exp(−leapSafety), and it stays that far from
// the level. Only a path that does so, comes back and never passes the level again is
// miscounted.
const (
	leapSafety = 12  // exp(−12) is 6e-6
	noiseShare = 0.7 // of the room under the level; the rest is for the mean. A guess
	leapCost   = 8   // in events, besides its draws; estimated
)

// A leaper holds what a walk needs for its leaps in one stage.
type leaper struct {
	allowed bool    // whether leaps may be taken
	cycles  []cycle // those that are steady
	ready   bool    // whether the rest is filled in
	leaping bool    // whether the slow rates are in force

	slow []float64 // the rates of the moves that are made one by one
	// What the other moves of one source at each station bring in unit time:
	flows []flow
	reach float64

	dwells    []float64 // scratch, by station
	customers []int     // scratch, by class
	expected  []float64 // scratch, by class
}

type flow struct{ work, variance, events float64 }

func newLeaper(n *network) leaper {
	return leaper{
		slow: make([]float64, len(n.moves)), flows: make([]flow, len(n.share)), dwells: make([]float64, len(n.share)),
		customers: make([]int, len(n.classes)), expected: make([]float64, len(n.classes)),
	}
}

func (w *walk) prepareLeaps() {
	l := &w.leaper
	l.ready, l.reach = true, 0
	clear(l.flows)
	add := func(station, class int, rate, batch, events float64) {
		s, f := &w.stage.services[class], &l.flows[station]
		f.work += rate * batch * s.mean
		f.variance += rate * batch * (s.square + (batch-1)*s.mean*s.mean)
		f.events += events
		l.reach = max(l.reach, batch*s.reach)
	}
	for i, m := range w.moves {
		if l.slow[i] = w.tilted[i]; m.to == m.from {
			add(m.from, m.class, w.tilted[i], float64(m.batch), w.tilted[i]*float64(m.batch))
			l.slow[i] = 0
		}
	}
	// Paced sources are taken to vary as much as Poisson ones, which is more than they do.
	for _, c := range l.cycles {
		for _, station := range c.stations {
			rate := w.tilted[w.first[station]]
			add(station, c.class, rate/float64(len(c.stations)), 1, rate)
			l.slow[w.first[station]] = 0
		}
	}
}

func (w *walk) totalFlow() (total flow) {
	for i, count := range w.counts {
		f := &w.leaper.flows[i]
		total = flow{total.work + count*f.work, total.variance + count*f.variance, total.events + count*f.events}
	}
	return total
}

// allowance returns how far the mean of the net work may rise in a leap, and how
// large its variance may grow.
func (w *walk) allowance(level float64) (rise, variance float64) {
	room := max(level-w.net-leapSafety*w.leaper.reach, 0)
	return (1 - noiseShare) * room, noiseShare * noiseShare * room * room / (2 * leapSafety)
}

// leapPays reports whether a leap would save more events than it costs.
func (w *walk) leapPays(end, level float64) bool {
	if (end-w.now)*w.tree[1] < 2*leapCost && !w.leaper.leaping {
		return false
	}
	if !w.leaper.ready {
		w.prepareLeaps()
	}
	f := w.totalFlow()
	rise, variance := w.allowance(level)
	length := min(end-w.now, variance/f.variance, rise/max(f.work-1, 0))
	cost := float64(2*leapCost + drawCost*len(w.groups))
	for _, c := range w.leaper.cycles {
		cost += float64(c.cost(w.groups[c.group].count, length*c.rate))
	}
	return length*f.events > cost
}

// leap returns its cost.
func (w *walk) leap(end, level float64) (cost int64) {
	l := &w.leaper
	if !l.leaping {
		w.setRates(l.slow)
		l.leaping = true
	}
	start, f := w.now, w.totalFlow()
	rise, variance := w.allowance(level)
	clear(l.dwells)
	for rise > 0 && cost < checkEvery {
		gap, last := w.gap(), false
		if gap >= end-w.now || gap*f.variance >= variance || gap*(f.work-1) >= rise {
			gap, last = end-w.now, true
			if f.variance > 0 {
				gap = min(gap, variance/f.variance, rise/max(f.work-1, 0))
			}
		}
		if gap == end-w.now {
			w.now = end
		} else {
			w.now += gap
		}
		if last {
			break
		}
		rise, variance = rise-gap*(f.work-1), variance-gap*f.variance
		m := w.step()
		l.dwells[m.from] += w.now - start
		l.dwells[m.to] -= w.now - start
		w.dwells[m.from] += w.now - w.since
		w.dwells[m.to] -= w.now - w.since
		from, to := &l.flows[m.from], &l.flows[m.to]
		f.work, f.variance = f.work+to.work-from.work, f.variance+to.variance-from.variance
		if cost += 2; m.batch > 0 {
			before := w.net
			cost += w.bring(w.stage.way, m.class, m.batch)
			rise -= w.net - before
		}
	}
	return cost + leapCost + w.land(w.now-start)
}

// land draws all that a leap of some length passed over, and returns the cost.
func (w *walk) land(length float64) (cost int64) {
	l := &w.leaper
	clear(l.customers)
	clear(l.expected)
	for i, m := range w.moves {
		if m.to != m.from {
			continue
		}
		if expected := w.tilted[i] * (l.dwells[m.from] + length*w.counts[m.from]); m.batch == 1 {
			l.expected[m.class] += expected
		} else {
			l.customers[m.class] += m.batch * poissonCount(expected, w.r)
			cost += drawCost
		}
	}
	for _, c := range l.cycles {
		// All stations of a steady cycle have one surplus, so only the sum of their
		// dwells matters, and that does not change.
		steps, sources := length*w.tilted[w.first[c.stations[0]]], w.groups[c.group].count
		l.customers[c.class] += c.turn(&w.population, steps, l.dwells)
		cost += int64(c.cost(sources, steps))
	}
	w.net -= length
	for class, n := range l.customers {
		if n > 0 || l.expected[class] > 0 {
			work, draws := w.stage.services[class].sum(n, l.expected[class], w.r)
			w.work, w.net, cost = w.work+work, w.net+work, cost+draws
		}
	}
	return cost
}

// A cycle is a group of paced sources, whose gaps are Erlang: each goes round its
// stations at one rate, and brings a customer as it leaves the last.
type cycle struct {
	group, class int
	stations     []int
	rate         float64
	// A source that makes this many steps, on average, forgets where it began: the
	// slowest of its modes has fallen by exp(−16).
	forgetting float64
}

// findCycles returns the cycles of a network, those first that are steady soonest.
func findCycles(n *network) (cycles []cycle) {
	const rounding = 1e-13 // a margin, within which rates are the same
	for i, g := range n.groups {
		moves, rates := n.moves[n.first[g.first]:n.first[g.last]], n.rates[n.first[g.first]:n.first[g.last]]
		last := slices.IndexFunc(moves, func(m move) bool { return m.batch == 1 })
		if len(moves) < 2 || len(moves) != g.last-g.first || last < 0 || slices.Max(rates) > slices.Min(rates)*(1+rounding) ||
			slices.ContainsFunc(moves, func(m move) bool { return m.batch > 0 && m != moves[last] || m.to == m.from }) {
			continue
		}
		c := cycle{group: i, class: moves[last].class, rate: rates[0], forgetting: 16 / (1 - math.Cos(2*math.Pi/float64(len(moves))))}
		for station := moves[last].to; len(c.stations) < len(moves); station = moves[station-g.first].to {
			c.stations = append(c.stations, station)
		}
		cycles = append(cycles, c)
	}
	slices.SortStableFunc(cycles, func(a, b cycle) int { return cmp.Compare(a.settling(), b.settling()) })
	return cycles
}

// settling returns a length of stage whose middle is so far from its end that the
// cycle's outlook has nearly its final shape: its slowest mode has fallen by exp(−2).
func (c cycle) settling() float64 { return c.forgetting / 4 / c.rate }

// steadyCycles returns those that take their final outlook in a stage.
func steadyCycles(cycles []cycle, length float64) []cycle {
	n := 0
	for n < len(cycles) && cycles[n].settling() <= length {
		n++
	}
	return cycles[:n]
}

// level writes the final outlook, under which all steps again have one rate.
func (c cycle) level(logOutlook []float64, logGain float64) {
	for i, station := range c.stations {
		logOutlook[station] = logGain * float64(i) / float64(len(c.stations))
	}
}

// cost returns that of turn, in events.
func (c cycle) cost(sources int, steps float64) int {
	if steps >= c.forgetting {
		return 2 * drawCost * len(c.stations)
	}
	return 2 * sources
}

// turn moves each source by a Poisson number of steps with the given mean, and
// returns the customers that they bring.
func (c cycle) turn(p *population, steps float64, scratch []float64) (customers int) {
	k, g := len(c.stations), p.groups[c.group]
	if steps >= c.forgetting {
		// All but one end anywhere. The total of the steps then places the last.
		total := poissonCount(float64(g.count)*steps, p.r)
		for i, left := 0, g.count-1; i < k; i++ {
			here := binomial(left, 1/float64(k-i), p.r)
			total += i * (int(p.counts[c.stations[i]]) - here)
			p.counts[c.stations[i]], left = float64(here), left-here
		}
		p.counts[c.stations[(total%k+k)%k]]++
		return max(total/k, 0)
	}
	after := scratch[g.first:g.last]
	clear(after)
	for i, station := range c.stations {
		for range int(p.counts[station]) {
			place := i + poissonCount(steps, p.r)
			after[place%k]++
			customers += place / k
		}
	}
	for i, station := range c.stations {
		p.counts[station] = after[i]
	}
	return customers
}
