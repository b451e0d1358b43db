package cli

import (
	"context"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

// A distribution is the law of a time, or of a number of customers.
type distribution interface {
	Tail(ctx context.Context, x float64) (qtail.Estimate, error)
	InverseTail(ctx context.Context, p float64) (qtail.Estimate, error)
	Moment(ctx context.Context, k int) (qtail.Estimate, error)
	// Asymptote's decay is η for a time and σ for a number.
	Asymptote(ctx context.Context) (alpha qtail.Estimate, decay float64, err error)
}

// measureFlags choose what solve and plot compute, and how.
type measureFlags struct {
	model     *modelFlags
	name      *string
	class     *string
	method    *string
	tolerance *tolerance
}

func addMeasureFlags(cmd *cobra.Command) *measureFlags {
	model := addModelFlags(cmd)
	return &measureFlags{
		model:     model,
		name:      addChoiceFlag(cmd, "measure", "the quantity", "waiting", "workload", "sojourn", "length", "length-at-arrival"),
		class:     addClassFlag(cmd, model, "`name` of the class whose waiting or sojourn time is meant (default all customers)"),
		method:    addChoiceFlag(cmd, "method", "the quickest route, or the paper's", "auto", "classic"),
		tolerance: addToleranceFlag(cmd),
	}
}

func (m *measureFlags) isLength() bool { return *m.name == "length" || *m.name == "length-at-arrival" }

func (m *measureFlags) symbol() string { return measureSymbol(*m.name) }

// measureSymbol returns a measure's letter in formulas.
func measureSymbol(name string) string {
	switch name {
	case "waiting":
		return "W"
	case "workload":
		return "V"
	case "sojourn":
		return "T"
	}
	return "N"
}

// dimension is that of the measure's values.
func (m *measureFlags) dimension(u modelfile.Units) units.Dimension {
	if m.isLength() {
		return units.Plain
	}
	return dimensionOf(u, units.Time)
}

// parser reads a value of the measure.
func (m *measureFlags) parser(u modelfile.Units) func(string) (float64, error) {
	if m.isLength() {
		return parseCustomers
	}
	return u.Time
}

// solve solves the file's model and picks the measure.
func (m *measureFlags) solve(cmd *cobra.Command, file *modelfile.File, model mapg1.Model) (*mapg1.Queue, distribution, error) {
	class := -1
	if *m.class != "" {
		if *m.name != "waiting" && *m.name != "sojourn" {
			return nil, nil, invalid("--class goes with the waiting or sojourn time; the %s is that of all classes together", *m.name)
		}
		var err error
		if class, err = file.PresentClass(*m.class); err != nil {
			return nil, nil, err
		}
	}
	options := solverOptions(m.tolerance, newProgress(cmd))
	if *m.method == "classic" {
		options = append(options, mapg1.WithMethod(mapg1.Classic))
	}
	queue, err := mapg1.Solve(cmd.Context(), model, options...)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	var chosen distribution
	switch {
	case *m.name == "length":
		chosen = customers{queue.Length()}
	case *m.name == "length-at-arrival":
		chosen = customers{queue.LengthAtArrival()}
	case *m.name == "workload":
		chosen = queue.Workload()
	case *m.name == "sojourn" && class < 0:
		chosen = queue.Sojourn()
	case *m.name == "sojourn":
		chosen, err = queue.ClassSojourn(class)
	case class < 0:
		chosen = queue.Waiting()
	default:
		chosen, err = queue.ClassWaiting(class)
	}
	return queue, chosen, err
}

// mostCustomers bounds a number of customers, well within an int of 32 bits.
const mostCustomers = 1_000_000_000

func parseCustomers(text string) (float64, error) {
	n, err := units.ParseNumber(text)
	if err != nil || n < 0 || n > mostCustomers || n != math.Trunc(n) {
		return 0, fmt.Errorf("%s is not a whole number of customers from 0 to %d", units.Quote(text), mostCustomers)
	}
	return n, nil
}

// customers makes a number in the system a distribution.
type customers struct{ *mapg1.Length }

func (c customers) Tail(ctx context.Context, n float64) (qtail.Estimate, error) {
	return c.Length.Tail(ctx, int(n))
}

// InverseTail returns the least n with P(N > n) ≤ p. Its error is zero unless p is
// within the error bound of a tail probability.
func (c customers) InverseTail(ctx context.Context, p float64) (qtail.Estimate, error) {
	least := func(side float64) (int, error) {
		low, high := -1, 0 // the tail is above p at low, and once found, not at high
		for found := false; !found || high-low > 1; {
			n := high
			if found {
				n = (low + high) / 2
			}
			tail := newOutcome(c.Length.Tail(ctx, n))
			switch {
			case math.IsNaN(tail.Value):
				return 0, tail.err
			case tail.Value+side*tail.Error <= p:
				high, found = n, true
			case found:
				low = n
			case n > mostCustomers/2:
				return 0, fmt.Errorf("%w: the quantile is past %d customers", qtail.ErrTooLarge, n)
			default:
				low, high = n, 2*n+1
			}
		}
		return high, nil
	}
	surely, err := least(+1)
	if err != nil {
		return qtail.Estimate{}, err
	}
	possibly, err := least(-1)
	return qtail.Estimate{Value: float64(surely), Error: float64(surely - possibly)}, err
}
