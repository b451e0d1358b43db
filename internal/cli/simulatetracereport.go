package cli

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/units"
)

// A replayReport is what a replay found, with a model's results if there is one.
type replayReport struct {
	replay *replay

	Arrivals  int              `json:"arrivals"`
	Servers   int              `json:"servers"`
	Load      number           `json:"load"`
	TimeUnit  string           `json:"time_unit,omitempty"`
	Measure   string           `json:"measure"`
	Service   number           `json:"mean_service"`
	Mean      number           `json:"mean"`
	Longest   number           `json:"longest"`
	Quantiles []replayQuantile `json:"quantiles"`
	Tail      []replayTail     `json:"tail"`
}

type replayQuantile struct {
	Level number  `json:"q"`
	X     number  `json:"x"`
	Model *number `json:"model,omitempty"`
}

type replayTail struct {
	X     number  `json:"x"`
	P     number  `json:"p"`
	Model *number `json:"model,omitempty"`
}

func (r *replayReport) write(cmd *cobra.Command, json bool) error {
	if json {
		return writeJSON(cmd, r)
	}
	return r.replay.print(r)
}

func (p *replay) time(x number) string { return formatMeasured(p.arrivals, float64(x), units.Time) }

func (p *replay) point(x number) string {
	return formatPoint(float64(x), dimensionOf(p.units, units.Time))
}

func replayShare(x number) string { return formatRough(float64(x)) }

func (q replayQuantile) label() string { return formatPoint(100*float64(q.Level), units.Plain) + "%" }

// words returns the noun, the verb and the symbol of the measure.
func (p *replay) words() (noun, verb, symbol string) {
	if *p.measure == "sojourn" {
		return "sojourn", "took", measureSymbol(*p.measure)
	}
	return "wait", "waited", measureSymbol(*p.measure)
}

func (p *replay) headline(r *replayReport) string {
	noun, verb, _ := p.words()
	if len(r.Tail) > 0 {
		return fmt.Sprintf("In the replay, %s arrivals %s over %s.", shareInWords(float64(r.Tail[0].P)), verb, p.point(r.Tail[0].X))
	}
	text := fmt.Sprintf("In the replay, the mean %s was %s", noun, p.time(r.Mean))
	if len(r.Quantiles) == 0 {
		return text + "."
	}
	q := r.Quantiles[len(r.Quantiles)-1]
	if i := slices.IndexFunc(r.Quantiles, func(q replayQuantile) bool { return q.Level == 0.99 }); i >= 0 {
		q = r.Quantiles[i]
	}
	return fmt.Sprintf("%s, and %s of arrivals %s %s or less.", text, q.label(), verb, p.time(q.X))
}

// beside returns a replayed value, and the model's if there is one.
func beside(format func(number) string, replayed number, model *number) []string {
	if model == nil {
		return []string{format(replayed)}
	}
	return []string{format(replayed), format(*model)}
}

// heading returns the headings of the cells of [beside].
func (p *replay) heading(text string) []string {
	if p.compared == nil {
		return []string{text}
	}
	return []string{text, "model"}
}

func (p *replay) print(r *replayReport) error {
	noun, _, symbol := p.words()
	out := newTable(p.cmd)
	row := func(label string, cells []string) { out.row(append([]string{label}, cells...)...) }
	out.row(p.headline(r))
	out.row()
	out.row("arrivals", strconv.Itoa(r.Arrivals))
	if r.Servers > 1 {
		out.row("servers", strconv.Itoa(r.Servers))
	}
	out.row("load", replayShare(r.Load))
	out.row("mean service", p.time(r.Service))
	out.row("mean "+noun, p.time(r.Mean))
	out.row("longest "+noun, p.time(r.Longest))
	out.row()
	row("quantile", p.heading(noun))
	for _, point := range r.Quantiles {
		row(point.label(), beside(p.time, point.X, point.Model))
	}
	if len(r.Tail) > 0 {
		out.row()
		row("x", p.heading("P("+symbol+" > x)"))
	}
	for _, point := range r.Tail {
		row(p.point(point.X), beside(replayShare, point.P, point.Model))
	}
	return out.flush()
}

func (r *replayReport) cells() (header, row []string) {
	p := r.replay
	noun, _, symbol := p.words()
	header, row = []string{"load", "mean " + noun}, []string{replayShare(r.Load), p.time(r.Mean)}
	add := func(name string, cells []string) {
		header, row = append(header, []string{name, name + ", model"}[:len(cells)]...), append(row, cells...)
	}
	for _, point := range r.Quantiles {
		add(point.label(), beside(p.time, point.X, point.Model))
	}
	for _, point := range r.Tail {
		add("P("+symbol+" > "+p.point(point.X)+")", beside(replayShare, point.P, point.Model))
	}
	return header, row
}
