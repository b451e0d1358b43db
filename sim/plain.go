package sim

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/num/roots"
)

// plain is plain simulation as a method. Its warm-up grows with it: the rounds that
// begin in the first eighth of a run are dropped. Its intervals allow for what a run
// of that length cannot have seen.
type plain struct {
	*engine
	points     []float64 // those asked for; nil for a moment
	watched    []float64 // those, and lower ones that bound them if they are never seen
	relaxation float64   // of the sources and the services
	rate       float64   // of a run's events

	rounds  []round // the last that was dropped, and the rest
	elapsed int64
}

type round struct {
	start, events int64
	collected     [][]ratio
}

const plainRuns = 32 // as in Options; a choice

func newPlain(e *engine, points []float64) *plain {
	p := &plain{engine: e, points: points, watched: slices.Clone(points)}
	if points == nil || e.Measure == Lost {
		return p
	}
	const lower = 16 // levels at even steps, and as many at geometric ones below them
	for i := range lower {
		step := points[len(points)-1] / lower
		p.watched = append(p.watched, step*float64(i), math.Ldexp(step, -1-i))
	}
	return p
}

func (*plain) name() string    { return plainSimulation }
func (*plain) growth() float64 { return 1 }

// handicap makes it the choice only if it is eight times as quick, since it cannot
// know of a rare burst that it has not met.
func (*plain) handicap() float64 { return math.Sqrt(8) }

// cost is estimated from what an event does to each queue.
func (p *plain) cost() float64 {
	const lindley = 0.3 // the cost of Lindley's recursion beside a queue of customers; a rough figure
	each := lindley
	if p.ranked || p.servers > 1 || p.Limit == Capacity || p.inCustomers() {
		each = 1 + math.Log2(float64(p.servers))/8
	}
	return 1 + each*float64(len(p.at(p.points).sizes()))
}

func (p *plain) start(_ context.Context, streams func() *rand.Rand, _ func()) (runs []replication, _ error) {
	for range plainRuns {
		run := newQueueRun(p.at(p.watched), p.traffic, [][]int{p.Classes}, streams())
		runs, p.rate = append(runs, run), run.rate
	}
	p.relaxation = max(p.traffic.relaxation(), p.traffic.residual())
	return runs, nil
}

func (p *plain) canImprove(_ int, _ float64, _ Interval, high float64) bool {
	const fewest = 30 // sightings, for any interval at all
	return p.points == nil || high*float64(p.Events) > fewest
}

func (p *plain) take(events int64, collected [][]ratio) (spent int64, intervals []Interval) {
	p.rounds, p.elapsed = append(p.rounds, round{p.elapsed, events, collected}), p.elapsed+events
	for len(p.rounds) > 2 && p.rounds[1].start < p.elapsed/8 {
		p.rounds = p.rounds[1:]
	}
	spent = int64(float64(p.elapsed) * plainRuns * p.cost())
	if len(p.rounds) < 2 {
		return spent, slices.Repeat([]Interval{unknown}, max(len(p.points), 1))
	}
	var totals [][]ratio
	for _, r := range p.rounds[1:] {
		totals = accumulate(totals, r.collected)
	}
	warmup := p.rounds[1].start
	settled := float64(warmup)/p.rate >= p.relaxation && !isFilling(p.rounds[0].collected, totals)
	duration := float64(p.elapsed-warmup) / p.rate * plainRuns
	if p.points == nil {
		intervals = []Interval{column(totals, 1, p.Confidence)}
	}
	for j, x := range p.watched {
		i := column(totals, 2+j, p.Confidence)
		if i.Rough {
			// Nothing, or little, was seen in so many independent stretches.
			i.High = 4*i.Value - math.Log((1-p.Confidence)/2)*p.stretch(x)/duration
		}
		intervals = append(intervals, i)
	}
	unseen := p.unseenWork(duration)
	for j := range max(len(p.points), 1) {
		i := &intervals[j]
		for k := len(p.points); k < len(p.watched) && i.Rough; k++ {
			if p.watched[k] <= p.points[j] {
				i.High = min(i.High, intervals[k].High)
			}
		}
		if i.High += unseen; !settled { // a queue that started empty still bounds it from below
			i.High, i.Rough = math.Inf(1), true
		}
	}
	return spent, intervals[:max(len(p.points), 1)]
}

// isFilling reports whether the queues are clearly fuller than in their warm-up.
func isFilling(warmup, measured [][]ratio) bool {
	growth := make([]float64, len(warmup))
	for i := range growth {
		growth[i] = measured[i][0].mean() - warmup[i][0].mean()
	}
	mean, deviation := stat.MeanStdDev(growth, nil)
	return mean*math.Sqrt(float64(len(growth))) > 3*deviation
}

// stretch returns a time after which a queue that was at a point has most likely
// forgotten that: its sources relax, and it drains, with its diffusion's delay.
func (p *plain) stretch(point float64) float64 {
	spare := 1 - p.traffic.work()/float64(p.servers)
	if !(spare > 0) {
		return math.Inf(1)
	}
	if p.inCustomers() {
		point *= p.traffic.residual() / float64(p.servers)
	}
	return 2*p.relaxation + point/spare + 2*p.traffic.residual()/(float64(p.servers)*spare*spare)
}

// residual returns the longest mean of what is left of any class's service under
// way, or its whole mean where that is infinite.
func (n *network) residual() (longest float64) {
	for _, c := range n.classes {
		if c.rate == 0 {
			continue
		}
		mean := c.law.Moment(1)
		if square := c.law.Moment(2); !math.IsInf(square, 1) {
			mean = max(mean, square/mean/2)
		}
		longest = max(longest, mean)
	}
	return longest
}

// unseenWork returns what heavy-tailed services add to a tail (k = 0) or to the k-th
// moment, if they are so long that runs of that duration hold only three of them.
// By the principle of one big jump (Pakes, 1975) that is
//
//	λ/(1 − ρ) · ∫ s^k·P(S > s) ds,
//
// from that length on. It is zero where one long service cannot fill the queue.
func (p *plain) unseenWork(duration float64) (sum float64) {
	const settled = 1e-9 // a choice, far below what a run can resolve
	spare := float64(p.servers) - p.traffic.work()
	if spare > 1 || spare <= 0 || p.Limit != NoLimit {
		return 0
	}
	k, scale := 0.0, 1.0
	if p.points == nil {
		k = float64(p.order)
	}
	if p.inCustomers() {
		scale = p.traffic.eventRate()
	}
	for _, c := range p.traffic.classes {
		if c.rate == 0 || c.law.TailRate() > 0 {
			continue
		}
		const step = 1.25 // an upper sum over cells that grow so
		s := roots.Least(0, maxAmount, func(s float64) bool { return c.law.Survival(s)*c.rate*duration <= 3 })
		for s = max(s, c.law.Moment(1)); s < maxAmount*c.law.Moment(1); s *= step {
			term := c.rate / spare * s * (step - 1) * math.Exp(k*math.Log(scale*s*step)+math.Log(c.law.Survival(s)))
			if sum += term; term <= settled*sum {
				break
			}
		}
	}
	return sum
}

// checkMoment fails if heavy tails make the moment infinite, or may.
func (e *engine) checkMoment() error {
	for i, c := range e.model.Classes {
		law, name := e.model.ServiceOf(i), className(i, c.Name)
		present := e.kept[i] || e.backlogged != nil && e.backlogged[i]
		switch {
		case !present || !math.IsInf(e.largest(), 1) || law.TailRate() > 0:
		case e.Measure == Sojourn && e.counts(i) && math.IsInf(law.Moment(e.order), 1),
			e.servers == 1 && e.Limit == NoLimit && math.IsInf(law.Moment(e.order+1), 1):
			return fmt.Errorf("%w: moment %d is infinite, as the service law of %s has too heavy a tail", qtail.ErrUndefined, e.order, name)
		case math.IsInf(law.Moment(e.order+1), 1):
			return fmt.Errorf("%w: moment %d may be infinite, as moment %d of the service law of %s is", qtail.ErrUnsupported, e.order, e.order+1, name)
		}
	}
	return nil
}
