package sim

// A discipline is a queue: its buffer, its servers and its order of service. It
// writes what its customers meet in a ledger.
type discipline interface {
	// pass lets the time go from now to now+gap, with no arrival.
	pass(now, gap float64)
	// arrive offers a customer, and reports whether it is admitted.
	arrive(now float64, class int, service float64) bool
	// content returns the unfinished work.
	content() float64
	// rewind moves the origin of time forward.
	rewind(elapsed float64)
}

// A ledger takes the values of one measure.
type ledger struct {
	measure Measure
	tallies []*tally // by class; nil if it does not count
}

// enter notes a customer's value, if the ledger is of that measure.
func (l ledger) enter(measure Measure, class int, value float64) {
	if measure == l.measure && l.tallies[class] != nil {
		l.tallies[class].add(value, 1)
	}
}

// hold notes a duration in which the customers present and the busy servers do
// not change, and returns the work that is left after it.
func (l ledger) hold(work float64, present, busy int, duration float64) float64 {
	switch l.measure {
	case Workload:
		l.tallies[0].flow(work, -float64(busy), duration)
	case Length:
		l.tallies[0].add(float64(present), duration)
	}
	return max(work-float64(busy)*duration, 0)
}

// firstCome serves customers in order of arrival, so that a customer's times are
// known as it arrives. With one server it is Lindley's recursion.
type firstCome struct {
	ledger
	limit Limit
	size  float64
	pool
	work       float64
	counting   bool     // whether departures are kept
	departures instants // of the customers present
}

func newFirstCome(p *problem, l ledger, size float64) *firstCome {
	counting := p.servers > 1 && l.measure == Workload || p.Limit == Capacity || l.measure == Length || l.measure == LengthAtArrival
	return &firstCome{ledger: l, limit: p.Limit, size: size, pool: pool{servers: p.servers}, counting: counting}
}

func (q *firstCome) pass(now, gap float64) {
	if !q.counting {
		q.work = q.hold(q.work, 0, q.servers, gap)
		return
	}
	for end := now + gap; ; q.departures.remove(0) {
		next, present := min(q.departures.earliest(), end), len(q.departures)
		if present == 0 {
			q.work = 0
		}
		q.work = q.hold(q.work, present, min(present, q.servers), next-now)
		if now = next; next == end {
			return
		}
	}
}

func (q *firstCome) arrive(now float64, class int, service float64) bool {
	wait, start := q.work, now+q.work
	if q.servers > 1 {
		start = q.start(now)
		wait = since(now, start)
	}
	if q.limit != NoLimit && q.limit.refuses(q.size, service, wait, len(q.departures)) {
		return false
	}
	if q.measure != Lost && q.tallies[class] != nil {
		switch t := q.tallies[class]; q.measure {
		case Waiting:
			t.add(wait, 1)
		case Sojourn:
			t.add(wait+service, 1)
		case LengthAtArrival:
			t.add(float64(len(q.departures)), 1)
		}
	}
	q.work += service
	if q.servers > 1 {
		q.occupy(now, start+service)
	}
	if q.counting && wait+service > 0 {
		q.departures.push(start+service, struct{}{})
	}
	return true
}

// content is that of one server as fast as all, unless departures are kept.
func (q *firstCome) content() float64 { return q.work }

func (q *firstCome) rewind(elapsed float64) {
	q.free.rewind(elapsed)
	q.departures.rewind(elapsed)
}
