package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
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
	Count   int              `json:"count"`
	Sources byMethod[number] `json:"sources"`
}

// region prints how many sources of a class fit beside each count of another.
func (a *admitCommand) region(cmd *cobra.Command, file *modelfile.File, class int) error {
	against, err := file.Class(*a.against)
	if err != nil {
		return fmt.Errorf("--against: %w", err)
	}
	if err := checkCharts(*a.out); err != nil {
		return err
	}
	g, err := a.flags.queueGoal(cmd, file, []admission.Method{admission.Exact, admission.EffectiveBandwidth, admission.PeakRate})
	if err != nil {
		return err
	}
	names := file.ClassNames()
	r := regionReport{Class: names[class], Against: names[against], Region: []regionRow{}}
	drawing := chart.Chart{Title: g.givenCondition(), XLabel: "sources of class " + r.Against, YLabel: "sources of class " + r.Class}
	err = g.each(func(m admission.Method) error {
		edge, err := g.planner.Region(cmd.Context(), against, class, g.limit, m)
		if err != nil {
			return err
		}
		series := chart.Series{Name: methodLabel(m)}
		for i, admitted := range edge {
			if i == len(r.Region) {
				r.Region = append(r.Region, regionRow{i, nulls(g.chosen)})
			}
			if !admitted.Overloaded {
				r.Region[i].Sources[m] = number(admitted.Count)
			}
			series.X, series.Y = append(series.X, float64(i)), append(series.Y, float64(r.Region[i].Sources[m]))
		}
		drawing.Series = append(drawing.Series, series)
		return nil
	})
	if err != nil {
		return err
	}
	r.goalReport = g.report(mapg1.Model{})
	if err := g.finish(r.goalReport, r, func(t *table) { r.print(t, g) }); err != nil {
		return err
	}
	for _, path := range *a.out {
		if err := drawing.Save(path); err != nil {
			return err
		}
	}
	return nil
}

func (r regionReport) print(t *table, g *goal) {
	t.row(fmt.Sprintf("Sources of class %s beside those of class %s, with %s", r.Class, r.Against, g.givenCondition()))
	t.row()
	if len(r.Region) == 0 && r.Accurate {
		t.row("The other classes miss the target by themselves.")
		return
	}
	header := []string{r.Against}
	for _, m := range g.chosen {
		header = append(header, methodLabel(m))
	}
	t.row(header...)
	for _, row := range r.Region {
		cells := []string{fmt.Sprint(row.Count)}
		for _, m := range g.chosen {
			switch {
			case g.errs[m] != nil:
				cells = append(cells, g.failure(m))
			case row.Sources[m].known():
				cells = append(cells, formatPoint(float64(row.Sources[m]), units.Plain))
			default:
				cells = append(cells, "-")
			}
		}
		t.row(cells...)
	}
}
