package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
)

type lossCommand struct {
	model     *modelFlags
	capacity  *string
	tolerance *tolerance
	json      *bool
}

type lossReport struct {
	Phases   number `json:"phases"`
	Load     number `json:"load"`
	Capacity number `json:"capacity"`
	Loss     number `json:"loss"`
	Error    number `json:"error"`
	Accurate bool   `json:"accurate"`
}

func newLossCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "loss MODEL --capacity N",
		Short: "The fraction of arrivals that a finite buffer loses",
		Long: `Loss prints the exact fraction of arrivals that are lost when the system holds at
most N customers, the one in service included. The load may be above one.`,
		Example: `  qtail loss examples/models/paper.yaml --capacity 600`,
		Args:    modelArgument,
	}
	l := &lossCommand{
		model:     addModelFlags(cmd),
		capacity:  cmd.Flags().String("capacity", "", "the most customers `N` that the system holds"),
		tolerance: addToleranceFlag(cmd),
		json:      addJSONFlag(cmd),
	}
	cmd.RunE = l.run
	return cmd
}

func parseCapacity(text string) (float64, error) {
	n, err := parseCustomers(text)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%s is not a whole number of customers from 1 to %d", units.Quote(text), mostCustomers)
	}
	return n, nil
}

func (l *lossCommand) run(cmd *cobra.Command, args []string) error {
	capacity, err := parseFlag("--capacity", *l.capacity, parseCapacity)
	if err != nil {
		return err
	}
	file, model, err := l.model.loadQueue(cmd, args[0])
	if err != nil {
		return err
	}
	loss := newOutcome(mapg1.Loss(cmd.Context(), model, int(capacity), solverOptions(l.tolerance, newProgress(cmd))...))
	var short shortfalls
	if err := short.note(loss.err); err != nil {
		return fmt.Errorf("%s: %w", file.Name, err)
	}
	if *l.json {
		return short.after(writeJSON(cmd, lossReport{
			number(model.Phases()), number(model.Load()), number(capacity), number(loss.Value), number(loss.Error), loss.err == nil,
		}))
	}
	t := newTable(cmd)
	t.row("loss", "= "+loss.format(units.Plain, l.tolerance.digits()))
	t.row("capacity", "= "+formatPoint(capacity, units.Plain))
	t.row("load", "= "+formatNearOne(model.Load()))
	t.row("phases", "= "+formatPoint(model.Phases(), units.Plain))
	return short.after(t.flush())
}
