package cli

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/modelfile"
)

type admitCommand struct {
	flags          *goalFlags
	class, against *string
	out            *[]string
}

func newAdmitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "admit MODEL [--at X --target P]",
		Short: "How many sources fit",
		Long: `Admit prints the largest number of sources of one class, beside the others as
they are, for which P(W > X) over all customers is at most P, and every class's
own target in the model file holds. If a class has one, --at and --target may be
left out. The approximations that apply follow the answer, each with the
probability at its count and at one more.

With --criterion loss, P limits the loss, and X is a capacity in customers or,
with a unit, a buffer of that size or time. For a fluid model, X is the size of
the buffer.`,
		Example: `  qtail admit examples/models/paper.yaml --at 600 --target 1e-9
  qtail admit examples/models/packets.yaml --criterion loss --at 512kB --target 1e-6
  qtail admit examples/models/voice-data.yaml --class voice --against data --at 100ms --level 99.9%`,
		Args: modelArgument,
	}
	flags := addGoalFlags(cmd, "the delay `X`, or for --criterion loss the capacity or the buffer")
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
	if err := a.flags.read(cmd); err != nil {
		return err
	}
	if *a.against != "" {
		return a.region(cmd, args[0])
	}
	if len(*a.out) > 0 {
		return invalid("--out draws a region, so it needs --against")
	}
	return a.flags.model.answer(cmd, args[0], func(file *modelfile.File, buffer string) (result, error) {
		class, err := file.Class(*a.class)
		if err != nil {
			return nil, fmt.Errorf("--class: %w", err)
		}
		if swept := a.flags.swept; swept.flag == "count" {
			if other, err := file.Class(swept.class); err == nil && sharesSources(file, class, other) {
				return nil, invalid("--count: admit finds the count of class %s, so it cannot be swept; sweep another class", file.ClassNames()[class])
			}
		}
		flags := a.flags.withBuffer(buffer)
		if file.Fluid == nil {
			return admitSources(cmd, flags, file, class)
		}
		goal, err := flags.fluidGoal(cmd, file)
		if err != nil {
			return nil, err
		}
		goal.class = class
		return admitFluid(cmd, file, goal)
	})
}

// sharesSources reports whether two classes are one, or marks of one source.
func sharesSources(file *modelfile.File, a, b int) bool {
	if a == b || file.Fluid != nil {
		return a == b
	}
	first, _ := file.Classes[a].Source.Marked()
	second, _ := file.Classes[b].Source.Marked()
	return first != nil && first == second
}

type admitReport struct {
	Answer        number                  `json:"answer"`
	Binding       *string                 `json:"binding"`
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

// admitSources finds how many sources of a class fit in a queue model.
func admitSources(cmd *cobra.Command, flags *goalFlags, file *modelfile.File, class int) (result, error) {
	g, err := flags.queueGoal(cmd, file, false)
	if err != nil {
		return nil, err
	}
	decision, err := g.planner.Admit(cmd.Context(), class, g.question)
	f, err := found(g, decision, err)
	if err != nil {
		return nil, err
	}
	answer := f.Answer
	r := admitReport{
		Answer: f.answer(float64(answer.Count)), Binding: orNull(answer.Binding), Class: file.ClassNames()[class],
		Sources:       f.values(func(a admission.Admitted) float64 { return float64(a.Count) }),
		Probabilities: byMethod[*nearMissJSON]{}, Overloaded: answer.Overloaded, goalReport: f.report(),
	}
	for _, row := range f.Rows {
		r.Probabilities[row.Method] = nearMiss(row)
	}

	headline := f.sentence(counted(answer.Count, "source of class "+r.Class+" fits", "sources of class "+r.Class+" fit"), answer.Binding)
	if answer.Overloaded {
		headline = fmt.Sprintf("No source of class %s fits%s: the other classes miss the target", r.Class, f.basis())
		if answer.Binding != "" {
			headline += " of class " + answer.Binding
		}
		headline += " by themselves."
	}
	result := f.result(r, headline, func(t *table) {
		t.row(fmt.Sprintf("Sources of class %s with %s", r.Class, g.conditions()))
		t.row()
		t.row(g.withBinding("binding", "method", "sources", "load", "probability", "with one more")...)
		for _, row := range f.Rows {
			if row.Err != nil {
				t.row(g.withBinding("", methodLabel(row.Method), "-", "", f.failure(row), "")...)
				continue
			}
			at, next := g.formatNearMiss(row)
			load := formatLoad(row.Result.Load)
			t.row(g.withBinding(row.Result.Binding, methodLabel(row.Method), strconv.Itoa(row.Result.Count), load, at, next)...)
		}
	})
	result.header = g.withBinding("binding", "sources", "method", "load", "probability")
	result.row = g.withBinding("", "", f.By.String(), "", shortMark)
	if f.Answered {
		at, _ := g.formatNearMiss(admission.Row[admission.Admitted]{Method: f.By, Result: answer})
		result.row = g.withBinding(answer.Binding, strconv.Itoa(answer.Count), f.By.String(), formatLoad(answer.Load), at)
	}
	return result, nil
}

// withBinding adds a cell for the binding class to a row, if classes have targets.
func (g *goal) withBinding(binding string, cells ...string) []string {
	if hasClassTargets(g.file) {
		return append(cells, binding)
	}
	return cells
}

// nearMiss gives error bounds only where they are bounds on a true probability.
func nearMiss(row admission.Row[admission.Admitted]) *nearMissJSON {
	if row.Err != nil || byRate(row.Method) {
		return nil
	}
	a := row.Result
	r := &nearMissJSON{number(a.At.Value), null(), number(a.Next.Value), null()}
	if hasBound(row.Method) {
		r.AtError, r.NextError = number(a.At.Error), number(a.Next.Error)
	}
	if a.Overloaded {
		r.Next, r.NextError = null(), null()
	}
	return r
}

func (g *goal) formatNearMiss(row admission.Row[admission.Admitted]) (at, next string) {
	target := g.probability
	if class, err := g.file.Class(row.Result.Binding); err == nil && row.Result.Binding != "" {
		target = g.file.Classes[class].Target.Probability
	}
	at = g.formatProbability(row.Method, row.Result.At, target)
	if row.Result.Overloaded {
		return at, "(the others alone miss)"
	}
	return at, g.formatProbability(row.Method, row.Result.Next, target)
}
