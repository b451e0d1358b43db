package cli

import (
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/cli/progress"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/measure"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

// engineFlags choose how solve, loss and plot compute.
type engineFlags struct {
	model       *modelFlags
	tolerance   *tolerance
	approximate *bool
	seed        *uint64
}

func addEngineFlags(cmd *cobra.Command) *engineFlags {
	addVerboseFlag(cmd)
	return &engineFlags{
		model:       addModelFlags(cmd),
		tolerance:   addToleranceFlag(cmd),
		approximate: cmd.Flags().Bool("approximate", false, "simulate where no exact route is in reach within about ten seconds"),
		seed:        cmd.Flags().Uint64("seed", 0, "`number` that picks the random streams of --approximate"),
	}
}

// queue readies a model for questions, and announces one that is slow to solve.
func (e *engineFlags) queue(cmd *cobra.Command, model mapg1.Model, unlimited bool) (*measure.Queue, error) {
	if cmd.Flags().Changed("seed") && !*e.approximate {
		return nil, invalid("--seed picks the random streams of --approximate, which is not given")
	}
	bar := newProgress(cmd)
	options := append(solverOptions(e.tolerance, bar), traceOption(cmd))
	if method := cmd.Flags().Lookup("method"); method != nil && method.Value.String() == "classic" {
		if !unlimited {
			return nil, invalid("--method classic solves the queue with an unlimited buffer only")
		}
		options = append(options, mapg1.WithMethod(mapg1.Classic))
	}
	if cost, err := mapg1.Cost(model, options...); err == nil && !*e.approximate {
		expect(cmd, cost)
	}
	sampling := progress.New(cmd.ErrOrStderr(), nil) // its early totals are too rough to announce
	return measure.New(model, &measure.Options{
		Solver: options, Approximate: *e.approximate,
		Goal:     &sim.Goal{Seed: *e.seed, Progress: func(done, total int) { sampling.Update("simulation", done, total) }},
		Progress: func(done, total int) { bar.Update("points", done, total) },
	})
}

// explain names the file in an error, and the flag that would get past a refusal.
func (e *engineFlags) explain(file *modelfile.File, err error) error {
	refused := errors.Is(err, qtail.ErrTooLarge) || errors.Is(err, qtail.ErrUnsupported)
	if refused && !*e.approximate {
		return fmt.Errorf("%s: %w; --approximate answers by simulation", file.Name, err)
	}
	return fmt.Errorf("%s: %w", file.Name, err)
}

// measureFlags choose what solve and plot compute.
type measureFlags struct {
	*engineFlags
	name  *string
	class *string
}

// A quantity is a value of --measure.
type quantity struct {
	measure sim.Measure
	limit   sim.Limit
	symbol  string
	words   string // for an axis
}

var quantities = map[string]quantity{
	"waiting":           {sim.Waiting, sim.NoLimit, "W", "waiting time"},
	"workload":          {sim.Workload, sim.NoLimit, "V", "unfinished work"},
	"sojourn":           {sim.Sojourn, sim.NoLimit, "T", "time in the system"},
	"length":            {sim.Length, sim.NoLimit, "N", "customers in the system"},
	"length-at-arrival": {sim.LengthAtArrival, sim.NoLimit, "N", "customers that an arrival finds"},
	"loss":              {sim.Lost, sim.WorkFound, "", "buffer"},
	"loss-at-capacity":  {sim.Lost, sim.Capacity, "", "capacity in customers"},
}

func addMeasureFlags(cmd *cobra.Command, classUsage string, more ...string) *measureFlags {
	engine := addEngineFlags(cmd)
	addChoiceFlag(cmd, "method", "the quickest route, or the paper's", "auto", "classic")
	addBufferFlag(cmd)
	return &measureFlags{
		engineFlags: engine,
		name:        addChoiceFlag(cmd, "measure", "the quantity", append([]string{"waiting", "workload", "sojourn", "length", "length-at-arrival"}, more...)...),
		class:       addClassFlag(cmd, engine.model, classUsage),
	}
}

// addBufferFlag adds --buffer, whose value a sweep hands out.
func addBufferFlag(cmd *cobra.Command) {
	cmd.Flags().String("buffer", "", "turn away an arrival that finds more `work` than this: a time or, with a link, a size")
}

func (m *measureFlags) quantity() quantity { return quantities[*m.name] }

// inCustomers reports whether the measure's points are numbers of customers.
func (m *measureFlags) inCustomers() bool {
	q := m.quantity()
	return q.measure == sim.Length || q.measure == sim.LengthAtArrival || q.limit == sim.Capacity
}

// byClass reports whether the measure differs from class to class.
func (m *measureFlags) byClass() bool {
	q := m.quantity()
	return q.measure == sim.Waiting || q.measure == sim.Sojourn || q.measure == sim.Lost
}

// measureSymbol returns a measure's letter in formulas.
func measureSymbol(name string) string { return quantities[name].symbol }

// dimension is that of the measure's values.
func (m *measureFlags) dimension(u modelfile.Units) units.Dimension {
	if m.inCustomers() {
		return units.Plain
	}
	return dimensionOf(u, units.Time)
}

// parser reads a value of the measure.
func (m *measureFlags) parser(u modelfile.Units) func(string) (float64, error) {
	if m.inCustomers() {
		return parseCustomers
	}
	return u.Time
}

// query returns the measure of a class, or of all if class is empty, without points.
func (m *measureFlags) query(file *modelfile.File, class, buffer string) (q sim.Query, err error) {
	q.Measure, q.Limit = m.quantity().measure, m.quantity().limit
	if class != "" && !m.byClass() {
		return q, invalid("--class goes with the waiting or sojourn time; the %s is that of all classes together", *m.name)
	}
	if q.Classes, err = classIndex(file, class); err == nil && buffer != "" && q.Measure != sim.Lost {
		q.Limit = sim.WorkFound
		q.Buffer, err = parseWork(file.Units, buffer)
	}
	return q, err
}

// classIndex returns a query's classes: the named one, or none for all.
func classIndex(file *modelfile.File, name string) ([]int, error) {
	if name == "" {
		return nil, nil
	}
	class, err := file.PresentClass(name)
	return []int{class}, err
}

// presentClasses returns the names of the classes of the file's queue model.
func presentClasses(file *modelfile.File) (names []string) {
	for i, name := range file.ClassNames() {
		if file.Classes[i].Count > 0 {
			names = append(names, name)
		}
	}
	return names
}

func parseCustomers(text string) (float64, error) {
	const most = 1_000_000_000 // well within an int of 32 bits
	n, err := units.ParseNumber(text)
	if err != nil || n < 0 || n > most || n != math.Trunc(n) {
		return 0, fmt.Errorf("%s is not a whole number of customers from 0 to %d", units.Quote(text), most)
	}
	return n, nil
}

// A reading is an outcome with how it was found.
type reading struct {
	outcome
	approximate bool
	confidence  float64
	method      string
}

func newReading(r measure.Result, err error) reading {
	f := reading{outcome{Estimate: r.Estimate}, r.Approximate, r.Confidence, r.Method}
	if _, short := errors.AsType[*qtail.AccuracyError](err); !r.Accurate && short {
		f.err = err
	} else if !r.Accurate {
		f.outcome = newOutcome(r.Estimate, err)
	}
	return f
}

// findTails returns the query's tails or losses. Only their accuracy may fall short.
func findTails(cmd *cobra.Command, q *measure.Queue, query sim.Query, at ...float64) ([]reading, error) {
	query.At = at
	results, err := q.Tails(cmd.Context(), query)
	if results == nil {
		return nil, err
	}
	found := make([]reading, len(results))
	for i, r := range results {
		found[i] = newReading(r, err)
	}
	return found, nil
}

// format prints a result that was asked for, with a label if it is approximate.
func (f reading) format(d units.Dimension, digits int) string {
	text := f.outcome.format(d, digits)
	switch {
	case f.confidence > 0:
		return fmt.Sprintf("%s  (approximate: %s, %s%% interval)", text, f.method, formatNumber(100*f.confidence))
	case f.approximate:
		return text + "  (approximate)"
	}
	return text
}

// inWords says a probability so that a plural noun may follow.
func (f reading) inWords() string {
	switch {
	case f.isNegligible():
		return "a share below " + formatNumber(negligible) + " of"
	case f.Error > f.Value/4:
		return "at most " + shareInWords(units.RoundUp(min(f.Value+f.Error, 1), 2))
	case f.approximate || f.err != nil:
		return "about " + shareInWords(f.Value)
	}
	return shareInWords(f.Value)
}

// customerNoun is what the model's customers are called.
func customerNoun(u modelfile.Units) string {
	if u.Sized {
		return "packets"
	}
	return "customers"
}
