package servers

import (
	"fmt"
	"math"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/superpose"
	"github.com/qtail/qtail/internal/system"
)

// Limits, past which a model is refused.
const (
	// maxStates is the most states in a level, or phases with fixed service. Some
	// forty matrices of that size are held at once, which is 1.3 GB.
	maxStates  = 2048
	maxServers = 10_000_000
	maxSeconds = 600
	maxBytes   = 2e9
)

const (
	// productSeconds is for each multiplication of a large product, a little short
	// of the 60 GFLOP/s that the matrix kernel reaches on one core.
	productSeconds = 3.6e-11
	// These two were found by trial, on the package's benchmarks.
	levelSeconds   = 6e-7 // for a level, however small
	usualDoublings = 13
)

// products returns the seconds of so many products of n×n matrices. Small ones
// fall short of the kernel's speed.
func products(count, n float64) float64 { return count * productSeconds * n * n * (n + 30) }

// Seconds estimates the time of Solve and a first point, or says why the problem
// is out of reach.
func Seconds(p route.Problem) (float64, error) {
	if p.HasPriorities() {
		return 0, unsupported("priorities (the key priority)")
	}
	if err := checkLaws(p); err != nil {
		return 0, err
	}
	if fixedTime(p.Classes[0].Law) > 0 {
		return fixedSeconds(p)
	}
	// A doubling is twelve products, and the tail and α take some thirty more.
	return phaseSeconds(p, 12*usualDoublings+30)
}

// LossSeconds estimates the time of Loss, or says why it is out of reach.
func LossSeconds(p route.Problem, capacity int) (float64, error) {
	const perTerm = 1e-8 // seconds for a step of Erlang's recursion; a rough figure
	p.Servers = min(p.Servers, capacity)
	switch {
	case capacity < 1:
		return 0, fmt.Errorf("%w: the capacity is %d; it must be at least 1", qtail.ErrInvalid, capacity)
	case p.HasPriorities():
		return 0, unsupported("priorities (the key priority)")
	case insensitive(p, capacity):
		return perTerm * float64(capacity), nil
	}
	if err := checkLaws(p); err != nil {
		return 0, err
	}
	if fixedTime(p.Classes[0].Law) > 0 {
		return 0, unsupported("the loss with fixed service times (the key service)")
	}
	between := max(capacity-p.Servers-1, 0)
	seconds, err := phaseSeconds(p, 15*math.Log2(float64(between)+1)+5)
	if err == nil && capacity > p.Servers && !oneLaw(p.Classes) {
		return 0, unsupported("the loss with a law per class (the key service) and room to wait")
	}
	return seconds, err
}

func unsupported(what string) error {
	return fmt.Errorf("%w: on several servers (the key servers) there is no exact method for %s", qtail.ErrUnsupported, what)
}

// checkLaws requires laws of phase type, or one fixed time.
func checkLaws(p route.Problem) error {
	first := fixedTime(p.Classes[0].Law)
	for i, c := range p.Classes {
		switch fixed := fixedTime(c.Law); {
		case fixed == 0 && countStages(c.Law) == 0:
			return unsupported(fmt.Sprintf("the service law of %s (the key service), which is neither fixed nor exponential, Erlang, hyperexponential or phase-type", route.Name(p.Classes, i)))
		case fixed != first:
			return unsupported("a fixed service time that not all classes share (the key service)")
		}
	}
	if p.Servers > maxServers {
		return fmt.Errorf("%w: there are %d servers; the limit is %d", qtail.ErrTooLarge, p.Servers, maxServers)
	}
	return nil
}

// oneLaw reports whether the classes have the same law, of phase type.
func oneLaw(classes []system.Class) bool {
	s, ok := newService(classes, everyone, timeUnit(classes))
	return ok && s.laws == 1
}

// phaseSeconds returns the time to eliminate the levels with a free server, and
// then to take so many products of the largest level's size.
func phaseSeconds(p route.Problem, count float64) (float64, error) {
	s, ok := newService(p.Classes, everyone, timeUnit(p.Classes))
	if !ok {
		return 0, fmt.Errorf("%w: the service laws have more than %d stages, too many for several servers", qtail.ErrTooLarge, maxStates)
	}
	phases := 1.0
	for _, c := range p.Classes {
		phases += float64(c.Source.MaxBatch() - 1)
	}
	phases *= system.Phases(p.Classes)
	stages, c := len(s.exits), float64(p.Servers)
	occupancies := superpose.Phases(stages, p.Servers)
	n := phases * occupancies
	if !(n <= maxStates) {
		return 0, fmt.Errorf("%w: the sources' %.4g phases times the %.4g ways for %d servers to be in %d stages of service are %.4g states; the limit is %d",
			qtail.ErrTooLarge, phases, occupancies, p.Servers, stages, n, maxStates)
	}
	// The states of a level grow as its number to the power stages − 1.
	levels := 1.5 * c / float64(3*stages-2)
	return within(products(count+levels, n)+c*levelSeconds, 8*n*n*(40+2*math.Sqrt(c)), p)
}

func fixedSeconds(p route.Problem) (float64, error) {
	n, c := system.Phases(p.Classes), float64(p.Servers)
	if !(n <= maxStates) {
		return 0, fmt.Errorf("%w: the sources have %.4g phases together; the limit is %d on several servers", qtail.ErrTooLarge, n, maxStates)
	}
	cost := func(terms float64) (float64, error) {
		blocks := terms*terms/2 + usualDivisions*(terms-c)*c
		return within(blocks*productSeconds*n*(n+2)*(n+4), 8*n*n*(8*terms+20*c), p)
	}
	// The least possible cost spares a hopeless model the search for its decay rate.
	if _, err := cost(c + 2*seriesTerms); err != nil {
		return 0, err
	}
	fast, eta, err := fastServer(p)
	if err != nil {
		return 0, err
	}
	return cost(fixedTerms(newReach(fast, p.Servers, eta), p.Servers))
}

// within returns the seconds, or an error if they or the bytes pass their limit.
func within(seconds, bytes float64, p route.Problem) (float64, error) {
	if seconds <= maxSeconds && bytes <= maxBytes {
		return seconds, nil
	}
	return 0, fmt.Errorf("%w: %d servers and %.4g phases would take about %.2g s and %.2g GB; the limits are %d s and %g GB",
		qtail.ErrTooLarge, p.Servers, system.Phases(p.Classes), seconds, bytes/1e9, maxSeconds, maxBytes/1e9)
}
