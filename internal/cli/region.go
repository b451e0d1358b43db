package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/internal/units"
)

type regionReport struct {
	Class   string      `json:"class"`
	Against string      `json:"against"`
	Region  []regionRow `json:"region"`
	goalReport
}

// A regionRow is what fits beside Count sources of the other class. A method that
// does not admit even those is null.
type regionRow struct {
	Count           int              `json:"count"`
	Sources         byMethod[number] `json:"sources"`
	Binding         *string          `json:"binding"`
	WithoutPriority *number          `json:"without_priority,omitempty"`
}

// An edge is one column of a region's table, and one curve of its plot.
type edge struct {
	name    string
	fits    []admission.Admitted
	failure string // why there are none, or empty
}

// at returns what fits beside so many of the other class, or null.
func (e edge) at(count int) number {
	if count >= len(e.fits) || e.fits[count].Overloaded {
		return null()
	}
	return number(e.fits[count].Count)
}

// region prints how many sources of a class fit beside each count of another.
func (a *admitCommand) region(cmd *cobra.Command, path string) error {
	switch {
	case a.flags.swept.values != nil:
		return invalid("--against has a row for each count already, so --%s takes one value", a.flags.swept.flag)
	case cmd.Flags().Changed("csv"):
		return invalid("--csv does not go with --against; write --out region.csv")
	}
	file, err := a.flags.model.load(cmd, path)
	if err != nil {
		return err
	}
	if file.Fluid != nil {
		return invalid("--against does not apply to a fluid model")
	}
	class, err := file.Class(*a.class)
	if err != nil {
		return fmt.Errorf("--class: %w", err)
	}
	against, err := file.Class(*a.against)
	if err != nil {
		return fmt.Errorf("--against: %w", err)
	}
	if err := checkCharts(*a.out); err != nil {
		return err
	}
	g, err := a.flags.queueGoal(cmd, file, false)
	if err != nil {
		return err
	}
	decision, err := g.planner.Map(cmd.Context(), against, class, g.question)
	f, err := found(g, decision, err)
	if err != nil {
		return err
	}
	var edges []edge
	for _, row := range f.Rows {
		if edges = append(edges, edge{name: methodLabel(row.Method), fits: row.Result}); row.Err != nil {
			edges[len(edges)-1].failure = f.failure(row)
		}
	}
	if keys.Of(g.wholeModel())&keys.Priority != 0 && f.Answered {
		edges = append(edges, g.edgeWithoutPriority(against, class, f.By))
	}
	if err := cmd.Context().Err(); err != nil {
		return err
	}

	names := file.ClassNames()
	r := regionReport{names[class], names[against], regionRows(f, edges), f.report()}
	result := f.result(r, r.headline(f), func(t *table) { r.print(t, g, edges) })
	if err := result.write(cmd, *g.json); err != nil {
		return err
	}
	drawing := r.chart(g, edges)
	for _, path := range *a.out {
		if err := saveChart(cmd, drawing, path); err != nil {
			return err
		}
	}
	return nil
}

// edgeWithoutPriority returns the edge of the region in order of arrival.
func (g *goal) edgeWithoutPriority(against, class int, method admission.Method) edge {
	q := g.question
	if q.Methods = []admission.Method{method}; method == admission.Simulated && q.Approximate {
		q.Methods[0] = admission.Exact // which may be in reach now
	}
	d, err := g.planner.WithoutPriority().Map(g.cmd.Context(), against, class, q)
	e := edge{name: methodLabel(d.By) + " without priority", fits: d.Answer}
	if err != nil {
		e.failure = absence(err)
		warnOfSide(g.cmd, "the region without priority", err)
	}
	return e
}

// regionRows returns the rows of the methods' edges, and of any further one.
func regionRows(f finding[[]admission.Admitted], edges []edge) []regionRow {
	rows := []regionRow{}
	for _, e := range edges {
		for i := len(rows); i < len(e.fits); i++ {
			row := regionRow{Count: i, Sources: byMethod[number]{}}
			for k, method := range f.Rows {
				row.Sources[method.Method] = edges[k].at(i)
			}
			if i < len(f.Answer) {
				row.Binding = orNull(f.Answer[i].Binding)
			}
			if len(edges) > len(f.Rows) {
				row.WithoutPriority = new(edges[len(f.Rows)].at(i))
			}
			rows = append(rows, row)
		}
	}
	return rows
}

func (r regionReport) headline(f finding[[]admission.Admitted]) string {
	if len(f.Answer) == 0 {
		return ""
	}
	return fmt.Sprintf("%s with none of class %s, and up to %d of class %[2]s fit%[4]s.",
		counted(f.Answer[0].Count, "source of class "+r.Class+" fits", "sources of class "+r.Class+" fit"), r.Against, len(f.Answer)-1, f.basis())
}

func (r regionReport) print(t *table, g *goal, edges []edge) {
	t.row(fmt.Sprintf("Sources of class %s beside those of class %s, with %s", r.Class, r.Against, g.conditions()))
	t.row()
	if len(r.Region) == 0 && r.Accurate {
		t.row("The other classes miss the target by themselves.")
		return
	}
	header := []string{r.Against}
	for _, e := range edges {
		header = append(header, e.name)
	}
	t.row(g.withBinding("binding", header...)...)
	for i, row := range r.Region {
		cells, binding := []string{fmt.Sprint(row.Count)}, ""
		for _, e := range edges {
			switch {
			case e.failure != "":
				cells = append(cells, e.failure)
			case e.at(i).known():
				cells = append(cells, formatPoint(float64(e.at(i)), units.Plain))
			default:
				cells = append(cells, "-")
			}
		}
		if row.Binding != nil {
			binding = *row.Binding
		}
		t.row(g.withBinding(binding, cells...)...)
	}
}

func (r regionReport) chart(g *goal, edges []edge) chart.Chart {
	drawing := chart.Chart{
		Title:  g.conditions(),
		XLabel: "sources of class " + r.Against, YLabel: "sources of class " + r.Class,
	}
	for _, e := range edges {
		if e.failure != "" {
			continue
		}
		series := chart.Series{Name: e.name}
		for i := range e.fits {
			series.X, series.Y = append(series.X, float64(i)), append(series.Y, float64(e.at(i)))
		}
		drawing.Series = append(drawing.Series, series)
	}
	return drawing
}
