package cli

import (
	"errors"
	"fmt"
	"math/big"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/measure"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

type solveCommand struct {
	measure   *measureFlags
	at        *[]string
	quantiles *[]string
	moments   *int
}

func newSolveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "solve MODEL",
		Short: "Tail probabilities, quantiles and moments of a queue",
		Long: `Solve prints P(X > x) at each point of --at, with a bound on its error, where X is
the waiting time W, the workload V, the sojourn time T or the number N in the
system; for a fluid model it is the content of the buffer. It also prints the
first moments and the asymptote: far out, P(X > x) is alpha exp(-eta x), and
P(N > n) is alpha sigma^n.

With priorities it shows each class. With --buffer, X is that of the customers
who are admitted.`,
		Example: `  qtail solve examples/models/paper.yaml --at 0,10,600
  qtail solve examples/models/packets.yaml --at 100us,1ms --quantile p99,p99.99
  qtail solve examples/models/voice-data.yaml --measure sojourn --class voice --at 20ms
  qtail solve examples/models/packets.yaml --at 1ms --load 50%..90%:10%
  qtail solve fitted.yaml --service 1500B --link 100Mbit/s --at 10ms`,
		Args: modelArgument,
	}
	s := &solveCommand{
		measure:   addMeasureFlags(cmd, "`name` of the class whose waiting or sojourn time is meant (default all customers)"),
		at:        addAtFlag(cmd, "the `points` x, separated by commas (default 0)"),
		quantiles: cmd.Flags().StringSlice("quantile", nil, "`levels` whose quantiles to print, such as 0.5,99.9% or p99"),
		moments:   cmd.Flags().Int("moments", 3, "how many raw moments to print"),
	}
	addJSONFlag(cmd)
	addSweepFlags(cmd)
	cmd.RunE = s.run
	return cmd
}

func (s *solveCommand) run(cmd *cobra.Command, args []string) error {
	if *s.moments < 0 || *s.moments > mapg1.MaxMoment {
		return invalid("--moments must be from 0 to %d", mapg1.MaxMoment)
	}
	levels, err := parseList("--quantile", *s.quantiles, parseLevel)
	if err != nil {
		return err
	}
	return s.measure.model.answer(cmd, args[0], func(file *modelfile.File, buffer string) (result, error) {
		if file.Fluid != nil {
			return s.solveFluid(cmd, file, levels)
		}
		return s.solve(cmd, file, levels, buffer)
	})
}

// A solution is what solve has found for one model.
type solution struct {
	*solveCommand
	file           *modelfile.File
	model          mapg1.Model
	queue          *measure.Queue
	buffer         float64 // 0 if it is unlimited
	points, levels []float64
	whole          *law   // for the class that was named, or all customers
	classes        []*law // for each, if there are priorities and none was named
	targets        []promise
	timeDecay      number // η, if the measure is a number of customers
}

// A law is what solve has found for one class, or for all.
type law struct {
	class            string
	err              error // why there is nothing
	tails, quantiles []reading
	moments          []reading
	alpha, eta       outcome
}

// A promise is a class's target with the tail there.
type promise struct {
	class string
	mapg1.Target
	tail reading
}

func (s *solveCommand) solve(cmd *cobra.Command, file *modelfile.File, levels []float64, buffer string) (*solution, error) {
	found := &solution{solveCommand: s, file: file, levels: levels}
	var err error
	if found.model, err = file.Queue(); err != nil {
		return nil, err
	}
	if found.points, err = parseList("--at", *s.at, s.measure.parser(file.Units)); err != nil {
		return nil, err
	}
	if len(found.points)+len(levels) == 0 {
		found.points = []float64{0}
	}
	query, err := s.measure.query(file, *s.measure.class, buffer)
	if err != nil {
		return nil, err
	}
	if found.queue, err = s.measure.queue(cmd, found.model, buffer == ""); err != nil {
		return nil, err
	}
	found.buffer = query.Buffer
	if err := found.findLaws(cmd, query); err != nil {
		return nil, s.measure.explain(file, err)
	}
	found.checkTargets(cmd, query)
	if s.measure.inCustomers() {
		solved, _ := found.queue.Solved(cmd.Context()) // a nil one has no decay rate either
		eta, err := solved.DecayRate()
		found.timeDecay, _ = newOutcome(qtail.Estimate{Value: eta}, err).numbers()
	}
	return found, cmd.Context().Err()
}

// findLaws fails only if there is no answer for any class.
func (s *solution) findLaws(cmd *cobra.Command, query sim.Query) error {
	s.whole = s.findLaw(cmd, *s.measure.class, query)
	if *s.measure.class != "" || !s.measure.byClass() || keys.Of(s.model)&keys.Priority == 0 {
		return s.whole.err
	}
	answered := false
	for i, name := range presentClasses(s.file) {
		query.Classes = []int{i}
		class := s.findLaw(cmd, name, query)
		s.classes, answered = append(s.classes, class), answered || class.err == nil
	}
	if !answered {
		return s.classes[0].err
	}
	return nil
}

func (s *solution) findLaw(cmd *cobra.Command, class string, query sim.Query) *law {
	l := &law{class: class}
	if len(s.points) > 0 {
		l.tails, l.err = findTails(cmd, s.queue, query, s.points...)
	}
	for _, level := range s.levels {
		if l.err != nil {
			break
		}
		quantile := newReading(s.queue.InverseTail(cmd.Context(), query, complement(level)))
		if l.quantiles = append(l.quantiles, quantile); !errors.Is(quantile.err, qtail.ErrAccuracy) {
			l.err = quantile.err
		}
	}
	if l.err != nil {
		return &law{class: class, err: l.err}
	}
	s.addSideQuantities(cmd, query, l)
	return l
}

// complement returns 1 − level for the decimal that the user typed. Subtracting the
// float64 would lose nine digits at 99.9999999%.
func complement(level float64) float64 {
	typed, _ := new(big.Rat).SetString(strconv.FormatFloat(level, 'e', -1, 64))
	p, _ := typed.Sub(big.NewRat(1, 1), typed).Float64()
	return p
}

// addSideQuantities adds what was not asked for, and so cannot fail the command.
func (s *solution) addSideQuantities(cmd *cobra.Command, query sim.Query, l *law) {
	simulated := l.first().confidence > 0
	name := func(quantity string) string {
		if len(s.classes) > 0 || l.class != *s.measure.class {
			return quantity + " of " + l.class
		}
		return quantity
	}
	alpha, eta, err := s.queue.Asymptote(cmd.Context(), query)
	if l.alpha = newOutcome(alpha, err); !simulated {
		warnOfSide(cmd, name("alpha"), err)
	}
	if eta == 0 && simulated && s.buffer == 0 && !s.measure.inCustomers() {
		eta, _ = asymptote.DecayRate(s.model) // it needs no solution; err says why there is none
	}
	if eta > 0 {
		err = nil
	}
	l.eta = newOutcome(qtail.Estimate{Value: eta}, err)
	// Each simulated moment is a run of its own, which only the flag asks for.
	for k := 1; k <= *s.moments && (!simulated || cmd.Flags().Changed("moments")); k++ {
		moment := newReading(s.queue.Moment(cmd.Context(), query, k))
		warnOfSide(cmd, name(s.momentName(k)), moment.err)
		l.moments = append(l.moments, moment)
	}
}

// first returns the first result that was asked for.
func (l *law) first() reading {
	if len(l.tails) > 0 {
		return l.tails[0]
	}
	return l.quantiles[0]
}

// checkTargets finds each class's tail at its own target.
func (s *solution) checkTargets(cmd *cobra.Command, query sim.Query) {
	for i, name := range presentClasses(s.file) {
		p := promise{class: name, Target: s.model.Classes[i].Target}
		if p.Target == (mapg1.Target{}) {
			continue
		}
		query.Measure, query.Classes = sim.Waiting, []int{i}
		if tails, err := findTails(cmd, s.queue, query, p.At); err != nil {
			p.tail = newReading(measure.Result{}, err)
		} else {
			p.tail = tails[0]
		}
		s.targets = append(s.targets, p)
	}
}

// met reports whether the promise is kept, and whether that is known.
func (p promise) met() (met, known bool) {
	met = p.tail.Value+p.tail.Error <= p.Probability
	return met, met || p.tail.Value-p.tail.Error > p.Probability || errors.Is(p.tail.err, qtail.ErrUnstable)
}

func (s *solution) momentName(k int) string {
	if k == 1 {
		return "E[" + s.measure.quantity().symbol + "]"
	}
	return fmt.Sprintf("E[%s^%d]", s.measure.quantity().symbol, k)
}
