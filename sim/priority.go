package sim

import "slices"

// byPriority serves the most urgent customer first, and those of one priority in
// order of arrival. Preemption takes the server of the one who comes last in
// that order.
type byPriority struct {
	ledger
	*problem
	size    float64
	backlog func() float64 // draws a service time of the overloaded classes, or is nil

	waiting  []line // by rank
	serving  schedule[customer]
	inRank   []int // how many of each rank are being served
	present  int
	arrivals int64
	work     float64
}

type customer struct {
	class   int // −1 for one from the backlog
	number  int64
	begun   bool
	since   float64 // when it last began to wait
	left    float64 // of its service
	sojourn float64 // its whole service, and its waits so far
}

func newByPriority(p *problem, l ledger, size float64, backlog func() float64) *byPriority {
	ranks := slices.Max(p.ranks) + 1
	q := &byPriority{ledger: l, problem: p, size: size, backlog: backlog, waiting: make([]line, ranks), inRank: make([]int, ranks)}
	for backlog != nil && len(q.serving) < p.servers {
		q.serveNext(0)
	}
	return q
}

func (q *byPriority) pass(now, gap float64) {
	for end := now + gap; ; {
		next := min(q.serving.earliest(), end)
		if q.present == 0 {
			q.work = 0
		}
		q.work = q.hold(q.work, q.present, len(q.serving), next-now)
		if now = next; next == end {
			return
		}
		if c := &q.serving[0].item; c.class >= 0 {
			q.enter(Sojourn, c.class, c.sojourn)
			q.inRank[q.ranks[c.class]]--
			q.present--
		}
		q.serving.remove(0)
		q.serveNext(now)
	}
}

// serveNext gives a free server to the most urgent customer, if there is one.
func (q *byPriority) serveNext(now float64) {
	for rank := range q.waiting {
		if q.waiting[rank].size > 0 {
			q.serve(now, q.waiting[rank].popFront())
			return
		}
	}
	if q.backlog != nil {
		q.serving.push(now+q.backlog(), customer{class: -1})
	}
}

func (q *byPriority) serve(now float64, c customer) {
	wait := since(c.since, now)
	if !c.begun {
		q.enter(Waiting, c.class, wait)
	}
	c.begun, c.sojourn = true, c.sojourn+wait
	q.inRank[q.ranks[c.class]]++
	q.serving.push(now+c.left, c)
}

func (q *byPriority) arrive(now float64, class int, service float64) bool {
	if q.Limit.refuses(q.size, service, q.work/float64(q.servers), q.present) {
		return false
	}
	q.enter(LengthAtArrival, class, float64(q.present))
	q.present, q.arrivals, q.work = q.present+1, q.arrivals+1, q.work+service
	c := customer{class: class, number: q.arrivals, since: now, left: service, sojourn: service}
	if rank := q.ranks[class]; len(q.serving) < q.servers || q.preemptive && q.preempt(now, rank) {
		q.serve(now, c)
	} else {
		q.waiting[rank].pushBack(c)
	}
	return true
}

// preempt frees a server for a customer of the rank, if it can.
func (q *byPriority) preempt(now float64, rank int) bool {
	last := len(q.inRank) - 1
	for q.inRank[last] == 0 {
		last--
	}
	if last <= rank {
		return false
	}
	victim := -1
	for i := range q.serving {
		if c := &q.serving[i].item; q.ranks[c.class] == last && (victim < 0 || c.number > q.serving[victim].item.number) {
			victim = i
		}
	}
	c := q.serving[victim].item
	c.since, c.left = now, q.serving[victim].time-now
	q.serving.remove(victim)
	q.inRank[last]--
	q.waiting[last].pushFront(c)
	return true
}

func (q *byPriority) content() float64 { return q.work }

func (q *byPriority) rewind(elapsed float64) {
	q.serving.rewind(elapsed)
	for _, l := range q.waiting {
		for i := range l.size {
			l.at(i).since -= elapsed
		}
	}
}

// A line is a ring of customers, whose length is a power of two.
type line struct {
	ring       []customer
	head, size int
}

func (l *line) at(i int) *customer { return &l.ring[(l.head+i)&(len(l.ring)-1)] }

func (l *line) popFront() customer {
	l.head, l.size = l.head+1, l.size-1
	return *l.at(-1)
}

func (l *line) pushBack(c customer) {
	l.grow()
	*l.at(l.size - 1) = c
}

func (l *line) pushFront(c customer) {
	l.grow()
	l.head--
	*l.at(0) = c
}

func (l *line) grow() {
	if l.size == len(l.ring) {
		larger := make([]customer, max(2*l.size, 16))
		for i := range l.size {
			larger[i] = *l.at(i)
		}
		l.ring, l.head = larger, 0
	}
	l.size++
}
