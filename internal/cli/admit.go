package cli

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
)

type admitCommand struct {
	flags          *goalFlags
	class, against *string
	out            *[]string
}

func newAdmitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "admit MODEL --at X --target P",
		Short: "How many sources fit",
		Long: `Admit prints the largest number of sources of one class, beside the others as
they are, for which P(W > X) is at most P. It gives the exact count and those of
six approximations, each with the probability at that count and at one more.

With --criterion loss, X is a capacity in customers and P limits the loss. For a
fluid model, X is the size of the buffer.`,
		Example: `  qtail admit examples/models/paper.yaml --at 600 --target 1e-9
  qtail admit examples/models/paper.yaml --criterion loss --at 600 --target 1e-9
  qtail admit examples/models/voice-data.yaml --class voice --against data --at 100ms --target 0.1%`,
		Args: modelArgument,
	}
	flags := addGoalFlags(cmd, "the delay `X`, or the capacity for --criterion loss")
	a := &admitCommand{
		flags:   flags,
		class:   addClassFlag(cmd, flags.model, "`name` of the class to admit, if there are several"),
		against: cmd.Flags().String("against", "", "print the admissible region: what fits beside each count of this `class`"),
		out:     addOutFlag(cmd, "draw the region in this `file`"),
	}
	completeClasses(cmd, flags.model, "against")
	cmd.RunE = a.run
	return cmd
}

func (a *admitCommand) run(cmd *cobra.Command, args []string) error {
	if *a.flags.at == "" {
		return invalid("--at is needed")
	}
	file, err := a.flags.model.load(cmd, args[0])
	if err != nil {
		return err
	}
	class, err := file.Class(*a.class)
	if err != nil {
		return fmt.Errorf("--class: %w", err)
	}
	if file.Fluid != nil {
		goal, err := a.flags.fluidGoal(cmd, file)
		if err != nil {
			return err
		}
		goal.class = class
		return admitFluid(cmd, file, goal)
	}
	if *a.against != "" {
		return a.region(cmd, file, class)
	}
	if len(*a.out) > 0 {
		return invalid("--out draws a region, so it needs --against")
	}
	g, err := a.flags.queueGoal(cmd, file, admission.PaperMethods())
	if err != nil {
		return err
	}
	return admitSources(g, class)
}

type admitReport struct {
	Class         string                  `json:"class"`
	Sources       byMethod[number]        `json:"sources"`
	Probabilities byMethod[*nearMissJSON] `json:"probabilities"`
	Overloaded    bool                    `json:"overloaded"`
	goalReport
}

// nearMissJSON holds the probabilities at a count and at one source more.
type nearMissJSON struct {
	At        number `json:"at"`
	AtError   number `json:"at_error"`
	Next      number `json:"next"`
	NextError number `json:"next_error"`
}

func admitSources(g *goal, class int) error {
	found := map[admission.Method]admission.Admitted{}
	err := g.each(func(m admission.Method) (err error) {
		found[m], err = g.planner.Sources(g.cmd.Context(), class, g.limit, m)
		return err
	})
	if err != nil {
		return err
	}
	withCount := func(count int) mapg1.Model {
		model := mapg1.Model{Classes: slices.Clone(g.file.Classes), Service: g.file.Service}
		model.Classes[class].Count = count
		return model
	}
	answer := found[g.answering()]
	var atAnswer mapg1.Model
	if !answer.Overloaded {
		atAnswer = withCount(answer.Count)
	}
	r := admitReport{g.file.ClassNames()[class], nulls(g.chosen), byMethod[*nearMissJSON]{}, answer.Overloaded, g.report(atAnswer)}
	for _, m := range g.chosen {
		r.Probabilities[m] = nil
		if g.errs[m] == nil {
			r.Sources[m], r.Probabilities[m] = number(found[m].Count), nearMiss(m, found[m])
		}
	}
	return g.finish(r.goalReport, r, func(t *table) {
		t.row(fmt.Sprintf("Sources of class %s with %s", r.Class, g.givenCondition()))
		t.row()
		t.row("method", "sources", "load", "probability", "with one more")
		for _, m := range g.chosen {
			if g.errs[m] != nil {
				t.row(methodLabel(m), "-", "", g.failure(m), "")
				continue
			}
			at, next := g.formatNearMiss(m, found[m])
			t.row(methodLabel(m), strconv.Itoa(found[m].Count), formatLoad(withCount(found[m].Count)), at, next)
		}
		if answer.Overloaded {
			t.paragraph("The other classes miss the target by themselves.")
		}
	})
}

// nearMiss gives error bounds only where they are bounds on a true probability.
func nearMiss(m admission.Method, a admission.Admitted) *nearMissJSON {
	if byRate(m) {
		return nil
	}
	r := &nearMissJSON{number(a.At.Value), null(), number(a.Next.Value), null()}
	if m == admission.Exact {
		r.AtError, r.NextError = number(a.At.Error), number(a.Next.Error)
	}
	if a.Overloaded {
		r.Next, r.NextError = null(), null()
	}
	return r
}

func (g *goal) formatNearMiss(m admission.Method, a admission.Admitted) (at, next string) {
	format := func(p qtail.Estimate) string {
		switch {
		case byRate(m):
			return ""
		case p == qtail.Estimate{Value: 1}:
			return "1 (unstable)"
		case p == qtail.Estimate{}:
			return "0"
		case m == admission.Exact:
			return formatIn(p, units.Plain, 1, digitsApart(p.Value, g.limit.Probability, g.tolerance.digits()))
		}
		value, _ := units.FormatBounded(p.Value, p.Error, digitsApart(p.Value, g.limit.Probability, 3))
		return value
	}
	if a.Overloaded {
		return format(a.At), "(the others alone miss)"
	}
	return format(a.At), format(a.Next)
}

// digitsApart returns the least digits, from a given number, at which x does not
// print as the target.
func digitsApart(x, target float64, digits int) int {
	for digits < 16 && units.Round(x, digits) == target {
		digits++
	}
	return digits
}

// formatLoad prints the load of a model in which a class may be absent.
func formatLoad(model mapg1.Model) string {
	model = withoutAbsent(model)
	if len(model.Classes) == 0 {
		return "0"
	}
	return units.FormatNumber(model.Load(), digitsApart(model.Load(), 1, 3))
}

func withoutAbsent(model mapg1.Model) mapg1.Model {
	model.Classes = slices.DeleteFunc(slices.Clone(model.Classes), func(c mapg1.Class) bool { return c.Count == 0 })
	return model
}
