package sim

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A plan is a mixture of ways to drive the reversed net work over a level.
//
// The classic way tilts by the decay rate η for ever. With many bursty sources it
// leaves too many of them on when the level is reached, and its weights vary by
// orders of magnitude. So each other way aims at one time T: it tilts by the θ of
// the Chernoff bound for T, eases off as T nears, and after T turns classic.
// The times T cut a path into stages, within which all rates are constant.
type plan struct {
	*network
	level     float64
	observers []observer
	times     []float64 // times[i] ends stage i, and is the aim of ways[i]
	ways      []way     // the last is the classic one
	chances   []float64 // of each way
	survival  []float64 // the chance that a path is followed into each stage
}

type way struct {
	tilt
	services []drawer // by class
	stages   []stage  // up to its aim; the classic way has one
	// Time zero:
	observerWeights, stationWeights []float64
	logNormal                       float64 // the log of the sum of observerWeights
}

// A stage multiplies the rate of a move by the gains of its customers and by
// outlook[to]/outlook[from].
type stage struct {
	outlook, logOutlook []float64
	surplus             []float64 // what this adds to the rate of leaving each station
}

const (
	aimCount      = 40
	maxScan       = 64  // fourfold steps in the search for the times that matter
	margin        = 10  // a time does not matter if its log bound is this far below the best
	classicChance = 0.1 // no weight exceeds the classic one by more than its inverse
)

// An aim is a time, with the best θ for it and the log of that Chernoff bound.
type aim struct{ time, theta, logBound float64 }

// planner holds what the plans for all levels share.
type planner struct {
	classic   tilt
	observers []observer
	shortest  float64 // the earliest aim
	longest   float64 // a time in which every source forgets its phase
}

// aimAt minimizes the Chernoff bound, which is convex in θ, by golden section.
func (p planner) aimAt(level, time float64) aim {
	at := func(logTheta float64) aim {
		a := aim{time, math.Exp(logTheta), math.Inf(1)}
		if t, ok := newTilt(p.classic.network, a.theta); ok {
			outlook, logMean := t.outlook(time)
			if bound := logMean + math.Log(floats.Sum(t.weigh(p.observers, outlook))) - a.theta*(level+time); bound > math.Inf(-1) {
				a.logBound = bound
			}
		}
		return a
	}
	low, high := math.Log(p.classic.theta/16), math.Log(max(16*p.classic.theta, 64/p.shortest))
	inner := func(from, to float64) float64 { return from + (to-from)/math.Phi }
	left, right := at(inner(high, low)), at(inner(low, high))
	for high-low > 1e-3 {
		if left.logBound <= right.logBound {
			high, right = inner(low, high), left
			left = at(inner(high, low))
		} else {
			low, left = inner(high, low), right
			right = at(inner(low, high))
		}
	}
	if right.logBound < left.logBound {
		return right
	}
	return left
}

// aims returns times that crowd where the level is most likely to be reached.
func (p planner) aims(ctx context.Context, level float64) []aim {
	best := math.Inf(-1)
	at := func(time float64) aim {
		a := p.aimAt(level, time)
		best = max(best, a.logBound)
		return a
	}
	// In the long run the log bound falls in proportion to the time.
	aims := []aim{at(p.shortest)}
	for last := aims[0]; len(aims) < maxScan && (last.logBound > best-margin || last.time < p.longest) && ctx.Err() == nil; {
		last = at(4 * last.time)
		aims = append(aims, last)
	}
	for len(aims) > 1 && aims[len(aims)-2].logBound < best-margin && aims[len(aims)-1].logBound < best-margin {
		aims = aims[:len(aims)-1]
	}
	for len(aims) > 1 && len(aims) < aimCount && ctx.Err() == nil {
		widest, need := 0, 0.0
		for i := 1; i < len(aims); i++ {
			relevance := 0.02 + math.Exp((max(aims[i-1].logBound, aims[i].logBound)-best)/4)
			if n := relevance * math.Log(aims[i].time/aims[i-1].time); n > need {
				widest, need = i, n
			}
		}
		aims = slices.Insert(aims, widest, at(math.Sqrt(aims[widest-1].time)*math.Sqrt(aims[widest].time)))
	}
	return aims
}

func (p planner) plan(ctx context.Context, level float64, budget int64) (*plan, error) {
	aims := p.aims(ctx, level)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	result := &plan{network: p.classic.network, level: level, observers: p.observers}
	best := slices.MaxFunc(aims, func(a, b aim) int { return cmp.Compare(a.logBound, b.logBound) })
	if !(best.logBound > -650) {
		return nil, tooDeep(level)
	}
	if events := best.time * result.eventRate(); events > float64(budget) {
		return nil, pathTooLong(level, events, budget)
	}
	for _, a := range aims {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		result.times = append(result.times, a.time)
		horizons, start := make([]float64, len(result.times)), 0.0
		for i, end := range result.times {
			horizons[i], start = a.time-(start+end)/2, end
		}
		t, ok := newTilt(result.network, a.theta)
		if !ok {
			t = p.classic
		}
		if err := result.addWay(t, horizons...); err != nil {
			return nil, err
		}
		result.chances = append(result.chances, math.Exp((min(a.logBound, 0)-best.logBound)/2))
	}
	floats.Scale((1-classicChance)/floats.Sum(result.chances), result.chances)
	for i := range aims {
		result.survival = append(result.survival, min(1, 30*floats.Sum(result.chances[i:])))
	}
	result.chances = append(result.chances, classicChance)
	return result, result.addWay(p.classic, max(p.longest, aims[len(aims)-1].time))
}

// addWay adds the way that looks as far ahead, in each stage, as its horizon.
func (p *plan) addWay(t tilt, horizons ...float64) error {
	w := way{tilt: t}
	for _, c := range p.classes {
		service, err := tiltLaw(c.law, t.theta)
		if err != nil {
			return err
		}
		w.services = append(w.services, service)
	}
	for _, horizon := range horizons {
		s := stage{surplus: make([]float64, len(p.share))}
		s.outlook, _ = t.outlook(horizon)
		for _, value := range s.outlook {
			s.logOutlook = append(s.logOutlook, math.Log(value))
		}
		for i, m := range p.moves {
			s.surplus[m.from] += t.rate(i, s.outlook) - p.rates[i]
		}
		w.stages = append(w.stages, s)
	}
	start := w.stages[0].outlook
	w.observerWeights, w.stationWeights = t.weigh(p.observers, start), floats.MulTo(make([]float64, len(start)), p.share, start)
	w.logNormal = math.Log(floats.Sum(w.observerWeights))
	p.ways = append(p.ways, w)
	return nil
}

// rate returns the tilted rate of a move.
func (t *tilt) rate(move int, outlook []float64) float64 {
	return t.boosted[move] * (outlook[t.moves[move].to] / outlook[t.moves[move].from])
}

// span returns the length of a stage, and the chance that a path is followed that
// far. Past the last aim the lengths double and the chances halve.
func (p *plan) span(index int) (length, survival float64) {
	last := len(p.times) - 1
	switch {
	case index == 0:
		return p.times[0], 1
	case index <= last:
		return p.times[index] - p.times[index-1], p.survival[index]
	}
	return math.Ldexp(p.times[last], index-last-1), math.Ldexp(p.survival[last], last-index)
}

// during returns the way whose rates a way uses in a stage, and that stage of it.
func (p *plan) during(index, stageIndex int) (*way, *stage) {
	if w := &p.ways[index]; index < len(p.times) && stageIndex < len(w.stages) {
		return w, &w.stages[stageIndex]
	}
	classic := &p.ways[len(p.times)]
	return classic, &classic.stages[0]
}
