package cli

import (
	"encoding/json"
	"errors"
	"math"
	"slices"

	"github.com/qtail/qtail"
)

type solveReport struct {
	Measure     string  `json:"measure"`
	Class       string  `json:"class,omitempty"`
	TimeUnit    string  `json:"time_unit,omitempty"`
	Phases      number  `json:"phases"`
	Load        number  `json:"load"`
	Servers     int     `json:"servers"`
	Buffer      float64 `json:"buffer,omitempty"`
	Method      string  `json:"method"`
	Approximate bool    `json:"approximate"`
	Confidence  float64 `json:"confidence,omitempty"`
	lawReport
	Classes []classReport  `json:"classes,omitempty"`
	Targets []targetReport `json:"targets,omitempty"`
}

type lawReport struct {
	Unstable     bool             `json:"unstable,omitempty"`
	Moments      []number         `json:"moments"`
	MomentErrors []number         `json:"moment_errors"`
	Eta          number           `json:"eta"`
	Sigma        *number          `json:"sigma,omitempty"`
	Alpha        number           `json:"alpha"`
	AlphaError   number           `json:"alpha_error"`
	NoAlpha      string           `json:"no_alpha,omitempty"` // why it is null
	Tail         []tailReport     `json:"tail"`
	Quantiles    []quantileReport `json:"quantiles"`
}

type classReport struct {
	Class string `json:"class"`
	lawReport
}

type tailReport struct {
	X        number `json:"x"`
	P        number `json:"p"`
	Error    number `json:"error"`
	Accurate bool   `json:"accurate"`
}

type quantileReport struct {
	Level    number `json:"level"`
	X        number `json:"x"`
	Error    number `json:"error"`
	Accurate bool   `json:"accurate"`
}

type targetReport struct {
	Class       string `json:"class"`
	At          number `json:"at"`
	Probability number `json:"probability"`
	P           number `json:"p"`
	Error       number `json:"error"`
	Met         *bool  `json:"met"`
}

// MarshalJSON writes the solution's report.
func (s *solution) MarshalJSON() ([]byte, error) {
	r := solveReport{
		Measure: *s.measure.name, Class: *s.measure.class, TimeUnit: jsonTimeUnit(s.file.Units),
		Phases: number(s.model.Phases()), Load: number(s.model.Load()), Servers: max(s.model.Servers, 1),
		Buffer: s.buffer, Method: s.method(), lawReport: s.report(s.whole),
	}
	for _, l := range append(slices.Clip(s.classes), s.whole) {
		for _, f := range slices.Concat(l.tails, l.quantiles, l.moments) {
			r.Approximate, r.Confidence = r.Approximate || f.approximate, max(r.Confidence, f.confidence)
		}
	}
	for _, l := range s.classes {
		r.Classes = append(r.Classes, classReport{l.class, s.report(l)})
	}
	for _, p := range s.targets {
		target := targetReport{p.class, number(p.At), number(p.Probability), number(p.tail.Value), number(p.tail.Error), nil}
		if met, known := p.met(); known {
			target.Met = &met
		}
		r.Targets = append(r.Targets, target)
	}
	return json.Marshal(r)
}

func (s *solution) report(l *law) lawReport {
	r := lawReport{
		Unstable: errors.Is(l.err, qtail.ErrUnstable), Eta: null(), Alpha: null(), AlphaError: null(),
		Moments: make([]number, len(l.moments)), MomentErrors: make([]number, len(l.moments)),
		Tail: make([]tailReport, len(l.tails)), Quantiles: make([]quantileReport, len(l.quantiles)),
	}
	if l.err != nil {
		return r
	}
	r.Eta, _ = l.eta.numbers()
	if r.Alpha, r.AlphaError = l.alpha.numbers(); l.alpha.err != nil {
		r.NoAlpha = message(l.alpha.err)
	}
	if s.measure.inCustomers() { // eta stays that of the times
		sigma := number(math.Exp(-float64(r.Eta)))
		r.Sigma, r.Eta = &sigma, s.timeDecay
	}
	for i, moment := range l.moments {
		r.Moments[i], r.MomentErrors[i] = moment.numbers()
	}
	for i, o := range l.tails {
		r.Tail[i] = tailReport{number(s.points[i]), number(o.Value), number(o.Error), o.err == nil}
	}
	for i, o := range l.quantiles {
		r.Quantiles[i] = quantileReport{number(s.levels[i]), number(o.Value), number(o.Error), o.err == nil}
	}
	return r
}
