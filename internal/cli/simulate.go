package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

// simulateCommand holds the flags of qtail simulate MODEL.
type simulateCommand struct {
	model          *modelFlags
	runs           *runFlags
	measure, class *string
	rare           *bool
	capacity       *int
}

func newSimulateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate MODEL",
		Short: "Simulate a model, or replay a trace",
		Long: `Simulate runs a queue model or a fluid model, and prints P(X > x) at each point of
--at with a confidence interval. It shares no numerics with the solver.

Plain simulation sees probabilities down to about 1e-5. For a queue with
light-tailed service, --rare reaches far deeper by importance sampling.`,
		Example: `  qtail simulate examples/models/paper.yaml --at 0,1,10
  qtail simulate examples/models/paper.yaml --at 600 --rare
  qtail simulate examples/models/paper.yaml --capacity 10
  qtail simulate examples/models/fluid.yaml --buffer 1MB,10MB
  qtail simulate trace requests.csv --load 0.7`,
		Args: modelArgument,
	}
	model := addModelFlags(cmd)
	s := &simulateCommand{
		model:    model,
		runs:     addRunFlags(cmd),
		measure:  addChoiceFlag(cmd, "measure", "the quantity of a queue", "waiting", "workload", "sojourn", "length", "length-at-arrival"),
		class:    addClassFlag(cmd, model, "`name` of the class whose customers count (default all)"),
		rare:     cmd.Flags().Bool("rare", false, "use importance sampling, for small probabilities"),
		capacity: cmd.Flags().Int("capacity", 0, "give the loss of a queue that holds at most this `number` of customers"),
	}
	cmd.RunE = s.run
	cmd.AddCommand(newReplayCommand(), newSessionsCommand(), newNoiseCommand())
	return cmd
}

func (s *simulateCommand) run(cmd *cobra.Command, args []string) error {
	file, err := s.model.load(cmd, args[0])
	if err != nil {
		return err
	}
	opts, err := s.runs.options(cmd)
	if err != nil {
		return err
	}
	simulate := s.queue
	if file.Fluid != nil {
		simulate = s.fluid
	}
	result, err := simulate(cmd, file, opts)
	if err != nil {
		return err
	}
	return s.runs.print(cmd, result, opts)
}

func (s *simulateCommand) queue(cmd *cobra.Command, file *modelfile.File, opts *sim.Options) (*simulation, error) {
	model, err := file.Queue()
	if err = cmp.Or(err, refuseFlags(cmd, "a queue model, whose finite buffer is --capacity", "buffer")); err != nil {
		return nil, err
	}
	result := &simulation{Load: number(model.Load()), Measure: *s.measure, symbol: measureSymbol(*s.measure)}
	if cmd.Flags().Changed("capacity") {
		if err := refuseFlags(cmd, "--capacity", "at", "measure", "class", "rare"); err != nil {
			return nil, err
		}
		loss, err := sim.QueueLoss(cmd.Context(), model, *s.capacity, opts)
		result.Measure, result.Loss = "", newInterval(loss)
		return result, inFile(file, err)
	}
	query, err := s.query(file, result)
	if err != nil {
		return nil, err
	}
	if *s.rare {
		if err := refuseFlags(cmd, "--rare, which starts in the steady state", "warmup"); err != nil {
			return nil, err
		}
		tail, err := sim.RareTail(cmd.Context(), model, query, opts)
		result.setTail(query.At, tail)
		return result, inFile(file, err)
	}
	found, err := sim.Queue(cmd.Context(), model, query, opts)
	result.setTail(query.At, found.Tail)
	if hasFiniteMeanWait(model) {
		result.Mean = newInterval(found.Mean)
	}
	result.suggestRare = query.Measure <= sim.Sojourn
	return result, inFile(file, err)
}

// query reads the flags that say what to measure, and notes its unit in result.
func (s *simulateCommand) query(file *modelfile.File, result *simulation) (q sim.Query, err error) {
	q.Measure = map[string]sim.Measure{
		"waiting": sim.Waiting, "workload": sim.Workload, "sojourn": sim.Sojourn,
		"length": sim.Length, "length-at-arrival": sim.LengthAtArrival,
	}[*s.measure]
	if *s.class != "" {
		class, err := file.PresentClass(*s.class)
		if err != nil {
			return q, err
		}
		q.Classes = []int{class}
	}
	parse := parseCustomers
	if q.Measure <= sim.Sojourn {
		parse, result.amount, result.TimeUnit = file.Units.Time, dimensionOf(file.Units, units.Time), jsonTimeUnit(file.Units)
	}
	q.At, _, err = s.runs.points(parse)
	return q, err
}

func hasFiniteMeanWait(m mapg1.Model) bool {
	for _, c := range m.Classes {
		law := c.Service
		if law == nil {
			law = m.Service
		}
		if law == nil || !number(law.Moment(2)).known() {
			return false
		}
	}
	return true
}

func (s *simulateCommand) fluid(cmd *cobra.Command, file *modelfile.File, opts *sim.Options) (*simulation, error) {
	model, err := file.FluidModel()
	if err = cmp.Or(err, refuseFlags(cmd, "a fluid model", "measure", "class", "rare", "capacity")); err != nil {
		return nil, err
	}
	points, finite, err := s.runs.points(file.Units.Buffer)
	if err != nil {
		return nil, err
	}
	result := &simulation{Load: number(model.Load()), TimeUnit: jsonTimeUnit(file.Units), symbol: "Q", flow: dimensionOf(file.Units, units.Rate)}
	if file.Units.Bits {
		result.amount, result.flow = units.Size, units.BitRate
	}
	if finite {
		losses, err := sim.FluidLoss(cmd.Context(), model, points, opts)
		result.setLosses(points, losses)
		return result, inFile(file, err)
	}
	// The mean is left out: it is infinite for the usual heavy tails.
	content, err := sim.Fluid(cmd.Context(), model, points, opts)
	result.setTail(points, content.TimeAverage.Tail)
	return result, inFile(file, err)
}

// inFile puts the name of the model before an error, if there is one.
func inFile(file *modelfile.File, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name, err)
	}
	return nil
}

// refuseFlags reports a flag that would otherwise be ignored.
func refuseFlags(cmd *cobra.Command, with string, names ...string) error {
	for _, name := range names {
		if cmd.Flags().Changed(name) {
			return invalid("--%s does not go with %s", name, with)
		}
	}
	return nil
}
