package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

// simulateCommand holds the flags of qtail simulate MODEL.
type simulateCommand struct {
	model          *modelFlags
	runs           *runFlags
	measure, class *string
	rare, tailDrop *bool
	capacity       *int
}

func newSimulateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate MODEL",
		Short: "Simulate a model, or replay a trace",
		Long: `Simulate runs a queue model or a fluid model, and prints P(X > x) at each point of
--at with a confidence interval. It shares no numerics with the solver.

With --capacity or --buffer it prints a queue's loss or, with --at or --measure,
the tail for the customers that are admitted. With priorities it shows each class.

Plain simulation sees probabilities down to about 1e-5. For one server with
light-tailed service, --rare reaches far deeper by importance sampling.`,
		Example: `  qtail simulate examples/models/paper.yaml --at 0,1,10
  qtail simulate examples/models/paper.yaml --at 600 --rare
  qtail simulate examples/models/paper.yaml --capacity 10
  qtail simulate examples/models/packets.yaml --buffer 512kB --rare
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
		tailDrop: cmd.Flags().Bool("tail-drop", false, "with --buffer, turn away a packet that does not fit, as a switch does"),
		capacity: cmd.Flags().Int("capacity", 0, "the most customers, a `number`, that a queue holds"),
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

func (s *simulateCommand) fluid(cmd *cobra.Command, file *modelfile.File, opts *sim.Options) (*simulation, error) {
	model, err := file.FluidModel()
	if err = cmp.Or(err, refuseFlags(cmd, "a fluid model", "measure", "class", "rare", "capacity", "tail-drop")); err != nil {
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
