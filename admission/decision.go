package admission

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/dist"
)

// Question says what a decision has to meet, and how to reach it. Write it with
// field names, since releases add fields.
type Question struct {
	// Target may be zero if a class has a target of its own. Those always hold too.
	Target Target
	// Of names the class whose customers Target is about: its Name, or else its
	// position from 1. If it is empty, Target is about all customers.
	Of string
	// Methods are those to compare, of which the first in the order of their
	// values answers. The default is Exact and the approximations that apply,
	// less those that would repeat a search of over ten seconds.
	Methods []Method
	// Approximate lets Simulated answer where the first method does not take the
	// model, falls short, or would take over ten seconds by its cost estimate. It
	// also adds the method Extrapolated, where that applies.
	Approximate bool
	// Seed picks the random streams of a simulation.
	Seed uint64
	// Progress, if set, is told how far each simulation has got.
	Progress func(done, total int)
	// Slow, if set, is called once, before the work, if a search is estimated to
	// take over ten seconds.
	Slow func(expected time.Duration)
}

// Decision is the answer to a [Question], beside what other methods make of it.
type Decision[T any] struct {
	// Answer is the result to act on, and By the method that gave it.
	Answer T
	By     Method
	// Answered is false after an error, and if the only method was Extrapolated,
	// which can err on the unsafe side and so never answers.
	Answered bool
	// Loose reports that a simulation ran out of work before it had shown the
	// answer to be within one source or server, or 3%, of the exact one. The
	// answer is still safe.
	Loose bool
	// Rows holds every method's result, in the order of the methods' values.
	Rows []Row[T]
	// Checks holds each target's probability at the answer. A quick exact answer
	// adds what each of a few classes sees of a target for all customers.
	Checks []Check
	// Alpha is the asymptotic constant at the answer, for [asymptote.Advise]. It is
	// NaN unless the answer is exact and is compared with approximations.
	Alpha float64
}

// Row is the result of one method, or why it has none.
type Row[T any] struct {
	Method Method
	Result T
	Err    error
}

// Check is a probability at the answer.
type Check struct {
	// Class names the customers, as [Question.Of] does.
	Class string
	// Target has a Probability of zero if the class is not held to it by itself.
	Target      Target
	Probability qtail.Estimate
}

// Sized is the least amount of a resource that meets the targets. Its Estimate is
// as [Planner.Buffer] and [Planner.Speed] describe it.
type Sized struct {
	qtail.Estimate
	// Binding names the class whose target any less would miss, as in [Admitted].
	Binding string
}

// Resource is what [Planner.Size] finds the least amount of.
type Resource int

const (
	// ForBuffer finds the target's Level, which is therefore ignored. See [Planner.Buffer].
	ForBuffer Resource = iota
	// ForSpeed finds the speed of the servers. See [Planner.Speed].
	ForSpeed
	// ForServers finds the number of servers. See [Planner.Servers]. ErlangC is
	// among its rows, unless it is the same as Poisson or there are priorities.
	ForServers
)

// Admit decides how many sources of a class fit, as [Planner.Sources] describes.
//
// Only the method that answers can fail the decision; the others' errors are in
// their rows. After an error that matches [qtail.ErrAccuracy] the rows are filled
// all the same.
func (p *Planner) Admit(ctx context.Context, class int, q Question) (Decision[Admitted], error) {
	if err := p.check(class); err != nil {
		return Decision[Admitted]{}, err
	}
	var near int
	return decide(ctx, p, q, task[Admitted]{methods: PaperMethods(), promises: p.promises, run: func(s *search) (Admitted, error) {
		s.near = near
		admitted, err := s.admit(ctx, class)
		if s.method == Exact {
			near = admitted.Count
		}
		return admitted, err
	}})
}

// Map decides on the admissible region of two classes, as [Planner.Region]
// describes. Its errors are as those of [Planner.Admit].
func (p *Planner) Map(ctx context.Context, first, second int, q Question) (Decision[[]Admitted], error) {
	if err := p.check(first, second); err != nil {
		return Decision[[]Admitted]{}, err
	}
	return decide(ctx, p, q, task[[]Admitted]{
		methods: []Method{Exact, EffectiveBandwidth, PeakRate}, promises: p.promises,
		run: func(s *search) ([]Admitted, error) { return s.region(ctx, first, second) },
	})
}

// Size decides how much of a resource the sources need. Its errors are as those
// of [Planner.Admit].
func (p *Planner) Size(ctx context.Context, r Resource, q Question) (Decision[Sized], error) {
	if err := p.check(); err != nil {
		return Decision[Sized]{}, err
	}
	t := task[Sized]{methods: PaperMethods(), promises: p.promises}
	switch r {
	case ForBuffer:
		t.methods = slices.DeleteFunc(t.methods, Method.byRate)
		t.promises = func(q Question) ([]promise, error) {
			q.Target.Level = 1
			asked, err := p.promiseOf(q.Target, q.Of)
			return []promise{asked}, err
		}
		t.run = func(s *search) (Sized, error) { return s.buffer(ctx) }
	case ForSpeed:
		t.run = func(s *search) (Sized, error) { return s.speed(ctx) }
	case ForServers:
		t.methods = []Method{Exact, Poisson, AverageRate, PeakRate}
		if !p.isExponential() {
			t.methods = append(t.methods, ErlangC)
		}
		t.run, t.isPool = func(s *search) (Sized, error) { return s.servers(ctx) }, true
	default:
		return Decision[Sized]{}, fmt.Errorf("%w: unknown resource %d", qtail.ErrInvalid, int(r))
	}
	return decide(ctx, p, q, t)
}

// isExponential reports whether all classes have one exponential service law and
// one priority, so that the method Poisson gives what ErlangC does.
func (p *Planner) isExponential() bool {
	first := p.model.Classes[0]
	for _, c := range p.model.Classes {
		if order, ok := dist.AsErlang(c.Service); !ok || order != 1 || c.Priority != first.Priority || c.Service.Moment(1) != first.Service.Moment(1) {
			return false
		}
	}
	return true
}

// A task is one kind of decision.
type task[T any] struct {
	methods  []Method // by default, where they apply
	promises func(Question) ([]promise, error)
	run      func(*search) (T, error)
	isPool   bool // it changes the number of servers
}

// methodsFor returns the methods to run, in order.
func (t task[T]) methodsFor(p *Planner, q Question) []Method {
	model := p.model
	if t.isPool {
		model.Servers = 2
	}
	isAbsent := func(m Method) bool { return m.check(model, q.Target.Measure) != nil }
	methods := slices.Clone(q.Methods)
	if len(methods) == 0 {
		methods = slices.DeleteFunc(slices.Clone(t.methods), isAbsent)
	}
	if q.Approximate && !slices.ContainsFunc(methods, Method.mayAnswer) {
		methods = append(methods, Exact)
	}
	if q.Approximate && !isAbsent(Extrapolated) {
		methods = append(methods, Extrapolated)
	}
	slices.Sort(methods)
	return slices.Compact(methods)
}

func (m Method) mayAnswer() bool { return m != Extrapolated }

// isOutOfReach reports whether an error leaves room for a simulation.
func isOutOfReach(err error) bool {
	return errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrUnsupported) || errors.Is(err, qtail.ErrAccuracy)
}

var errSlowRow = fmt.Errorf("%w: it would take as long again as the answer, and runs only if it is named among the methods", qtail.ErrTooLarge)

func decide[T any](ctx context.Context, p *Planner, q Question, t task[T]) (Decision[T], error) {
	d := Decision[T]{Alpha: math.NaN()}
	promises, err := t.promises(q)
	if err != nil {
		return d, err
	}
	isSlow, slow := false, q.Slow
	q.Slow = func(expected time.Duration) {
		if !isSlow && slow != nil {
			slow(expected)
		}
		isSlow = true
	}
	run := func(m Method) (*search, Row[T]) {
		row := Row[T]{Method: m}
		s, err := p.newSearch(m, promises, q)
		if row.Err = err; err == nil {
			row.Result, row.Err = t.run(s)
		}
		d.Rows = append(d.Rows, row)
		return s, row
	}

	methods := t.methodsFor(p, q)
	d.By = methods[max(slices.IndexFunc(methods, Method.mayAnswer), 0)]
	s, answer := run(d.By)
	first := answer
	if q.Approximate && d.By != Simulated && isOutOfReach(answer.Err) {
		d.By = Simulated
		s, answer = run(Simulated)
	}
	if answer.Err != nil && !errors.Is(answer.Err, qtail.ErrAccuracy) {
		return d, answer.Err
	}
	if answer.Err == nil && d.By.mayAnswer() {
		d.Answer, d.Answered, d.Loose = answer.Result, true, s.isLoose
		if d.Checks, err = s.checks(ctx, !isSlow); err != nil {
			return d, err
		}
		if len(methods) > 1 {
			d.Alpha = s.alpha(ctx)
		}
	}
	for _, m := range methods {
		switch {
		case m == first.Method || m == d.By:
		case (m == Asymptote || m == ThreeTerm) && first.Method == Exact && errors.Is(first.Err, qtail.ErrTooLarge):
			d.Rows = append(d.Rows, Row[T]{Method: m, Err: first.Err}) // they solve the same queues
		case (m == Asymptote || m == ThreeTerm) && isSlow && len(q.Methods) == 0 && s.solves > solvesForQuantile:
			d.Rows = append(d.Rows, Row[T]{Method: m, Err: errSlowRow})
		default:
			run(m)
		}
	}
	slices.SortFunc(d.Rows, func(a, b Row[T]) int { return int(a.Method - b.Method) })
	if err := ctx.Err(); err != nil {
		return Decision[T]{Alpha: math.NaN()}, err
	}
	return d, answer.Err
}

// checks returns the probabilities where the search has ended.
func (s *search) checks(ctx context.Context, byClass bool) (checks []Check, err error) {
	for _, f := range s.verdict.findings {
		probability, err := f.reported(ctx)
		if err != nil {
			return nil, err
		}
		checks = append(checks, Check{s.name(f.class), f.Target, probability})
	}
	if len(checks) == 0 || s.method != Exact || !byClass {
		return checks, nil
	}
	// An average over all customers can hide a class that fares worse.
	const mostClasses = 8 // chosen: each costs a tail
	all, present := s.verdict.findings[0].promise, s.found.index(len(s.found.counts))
	if all.class != allClasses || all.Measure == Workload || all.Measure == Loss || present < 2 || present > mostClasses {
		return checks, nil
	}
	for class := range s.found.counts {
		if !s.found.has(class) {
			continue
		}
		f := finding{promise: promise{all.Target, class}}
		if f.probability, f.tail, err = s.probability(ctx, s.found, f.promise, 0); err == nil {
			f.probability, err = f.reported(ctx)
		}
		if err == nil { // the answer stands without it
			checks = append(checks, Check{s.name(class), Target{all.Measure, all.Level, 0}, f.probability})
		}
	}
	return checks, ctx.Err()
}

// alpha returns the asymptotic constant of the first promise's time where an
// exact search has ended, or NaN.
func (s *search) alpha(ctx context.Context) float64 {
	p := s.promises[0]
	if len(s.verdict.findings) > 0 {
		p = s.verdict.worst().promise
	}
	if s.method != Exact || s.found.counts == nil || !s.found.has(p.class) || p.Measure.isLoss() {
		return math.NaN()
	}
	m, err := s.modelOf(s.found, Exact)
	if err == nil {
		_, err = asymptote.DecayRateContext(ctx, m)
	}
	if err != nil {
		return math.NaN()
	}
	d, err := s.distribution(ctx, s.found, p, 0)
	if err != nil {
		return math.NaN()
	}
	alpha, _, err := d.Asymptote(ctx)
	if err != nil {
		return math.NaN()
	}
	return alpha.Value
}
