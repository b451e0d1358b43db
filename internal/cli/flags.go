package cli

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/cli/progress"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

// modelFlags are the flags that change a model as it is read.
type modelFlags struct{ overrides modelfile.Overrides }

func addModelFlags(cmd *cobra.Command) *modelFlags {
	m := &modelFlags{}
	flags := cmd.Flags()
	flags.StringVar(&m.overrides.Service, "service", "", "service `law` of every class: a time, a size, or such as 'exponential: {mean: 1ms}'")
	flags.StringVar(&m.overrides.Link, "link", "", "link `speed` that turns sizes into times, such as 10Gbit/s")
	flags.StringArrayVar(&m.overrides.Counts, "count", nil, "number of sources, as `[NAME=]N`; may be repeated")
	flags.StringVar(&m.overrides.Servers, "servers", "", "`number` of like servers behind the queue")
	flags.StringVar(&m.overrides.Speed, "speed", "", "`speed` of a server, as a multiple of the model's or as a bit rate")
	flags.StringVar(&m.overrides.Load, "load", "", "set the speed to give this `load` for each server, such as 0.8")
	flags.StringVar(&m.overrides.TimeUnit, "time-unit", "", "`unit` of the model's plain times and rates, such as s or ms")
	return m
}

// load reads one model, as the flags change it.
func (m *modelFlags) load(cmd *cobra.Command, path string) (*modelfile.File, error) {
	if s, err := m.sweep(cmd); err == nil && s.values != nil && s.flag != "buffer" {
		return nil, invalid("--%s takes one value here, not a list or a range", s.flag)
	}
	return readModel(cmd, path, m.overrides)
}

// readModel reads the model at path, or from standard input if that is "-".
func readModel(cmd *cobra.Command, path string, overrides modelfile.Overrides) (file *modelfile.File, err error) {
	if path == "-" {
		file, err = modelfile.Read(cmd.InOrStdin(), "standard input", ".", overrides)
	} else {
		file, err = modelfile.Load(path, overrides)
	}
	if err == nil && file.Fluid != nil && cmd.Name() != "simulate" {
		shortenBy(cmd, "fewer sources, classes or points, or a larger target")
	}
	return file, err
}

// modelArgument checks that the only argument is a model file.
func modelArgument(cmd *cobra.Command, args []string) error {
	switch len(args) {
	case 0:
		return invalid("give a model file; see '%s --help'", cmd.CommandPath())
	case 1:
		return nil
	}
	return invalid("unexpected argument %s after %s; a list takes commas and no spaces, and a unit follows its number directly",
		units.Quote(args[1]), units.Quote(args[0]))
}

// onlyFlags is the check of a command that takes no argument, and needs these flags.
func onlyFlags(needed ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			return invalid("unexpected argument %s; '%s' takes only flags", units.Quote(args[0]), cmd.CommandPath())
		}
		for _, name := range needed {
			if !cmd.Flags().Changed(name) {
				return invalid("--%s is needed", name)
			}
		}
		return nil
	}
}

func addJSONFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print JSON instead of a table")
}

func addAtFlag(cmd *cobra.Command, usage string) *[]string {
	return cmd.Flags().StringSlice("at", nil, usage)
}

// addClassFlag adds --class, which completes to the names in the model.
func addClassFlag(cmd *cobra.Command, model *modelFlags, usage string) *string {
	class := cmd.Flags().String("class", "", usage)
	completeClasses(cmd, model, "class")
	return class
}

func completeClasses(cmd *cobra.Command, model *modelFlags, flag string) {
	// Registration fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(flag, func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) == 1 {
			if file, err := modelfile.Load(args[0], model.overrides); err == nil {
				return file.ClassNames(), cobra.ShellCompDirectiveNoFileComp
			}
		}
		return nil, cobra.ShellCompDirectiveNoFileComp
	})
}

// choice is the value of a flag that takes one of a few words.
type choice struct {
	value   string
	choices []string
}

func (c *choice) String() string { return c.value }

func (c *choice) Type() string { return "word" }

func (c *choice) Set(word string) error {
	if !slices.Contains(c.choices, word) {
		return fmt.Errorf("choose one of %s", strings.Join(c.choices, ", "))
	}
	c.value = word
	return nil
}

// addChoiceFlag adds a flag that takes one of choices, the first by default.
func addChoiceFlag(cmd *cobra.Command, name, usage string, choices ...string) *string {
	c := &choice{choices[0], choices}
	cmd.Flags().Var(c, name, usage+": "+strings.Join(choices, ", "))
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
	return &c.value
}

// parseList parses the comma-separated items of a flag.
func parseList(flag string, items []string, parse func(string) (float64, error)) ([]float64, error) {
	values := make([]float64, len(items))
	for i, item := range items {
		if i > 0 && hasLeadingZero(item) {
			return nil, invalid("%s: %v", flag, errComma(items[i-1], item))
		}
		var err error
		if values[i], err = parse(item); err != nil {
			return nil, invalid("%s: %v", flag, err)
		}
	}
	return values, nil
}

// hasLeadingZero reports whether an item of a list looks like the rest of a
// number that has a comma in it.
func hasLeadingZero(item string) bool {
	return len(item) > 1 && item[0] == '0' && '0' <= item[1] && item[1] <= '9'
}

func errComma(before, after string) error {
	return fmt.Errorf("commas separate values, so write %s,%s with a decimal point or without the comma", before, after)
}

// parseLevel reads the level of a quantile: "0.99", "99%" or "p99".
func parseLevel(text string) (float64, error) {
	trimmed := strings.ToLower(strings.TrimSpace(text))
	percent, ok := strings.CutPrefix(trimmed, "p")
	if !ok {
		return units.ParseProbability(text)
	}
	level, err := units.ParseProbability(percent + "%")
	if err != nil {
		return 0, fmt.Errorf("%s is not a percentile above 0 and below 100, such as p99 or p99.9", units.Quote(text))
	}
	return level, nil
}

// parseWork reads the value of --buffer for a queue: a time, or a size on a link.
func parseWork(u modelfile.Units, text string) (float64, error) {
	example := "such as 200"
	switch {
	case u.Link > 0:
		example = "such as 512kB or 200ms"
	case u.Seconds:
		example = "such as 200ms, or give --link and a size"
	}
	work, err := u.Time(text)
	switch {
	case err != nil:
		return 0, invalid("--buffer: %v; write a positive amount of work, %s", err, example)
	case work == 0:
		return 0, invalid("--buffer is zero; write a positive amount of work, %s", example)
	}
	return work, nil
}

// parseFlag parses the value of a flag that must be given.
func parseFlag(flag, text string, parse func(string) (float64, error)) (float64, error) {
	if text == "" {
		return 0, invalid("%s is needed", flag)
	}
	value, err := parse(text)
	if err != nil {
		return 0, invalid("%s: %v", flag, err)
	}
	return value, nil
}

func parseTarget(text string) (float64, error) {
	return parseFlag("--target", text, units.ParseProbability)
}

// tolerance is the value of --tolerance.
type tolerance float64

func (t *tolerance) String() string { return units.FormatNumber(float64(*t), -1) }

func (t *tolerance) Type() string { return "number" }

func (t *tolerance) Set(text string) error {
	value, err := units.ParseShare(text)
	if err != nil || value <= 0 || value >= 1 {
		return errors.New("give a relative error between 0 and 1, such as 1e-9")
	}
	*t = tolerance(value)
	return nil
}

// digits returns how many digits to print: six, or more for a tight tolerance.
func (t *tolerance) digits() int {
	return int(min(max(math.Round(-math.Log10(float64(*t))), defaultDigits), 16))
}

func addToleranceFlag(cmd *cobra.Command) *tolerance {
	t := tolerance(mapg1.DefaultTolerance)
	cmd.Flags().Var(&t, "tolerance", "relative error allowed in each result")
	return &t
}

// solverOptions are the options that every solve of a command takes.
func solverOptions(t *tolerance, bar *progress.Bar) []mapg1.Option {
	options := []mapg1.Option{mapg1.WithTolerance(float64(*t))}
	if bar != nil {
		options = append(options, mapg1.WithProgress(bar.Update))
	}
	return options
}

// fluidGoal is what admit or size is asked about a fluid model.
type fluidGoal struct {
	class  int     // admit: the index among all of the file's classes
	buffer float64 // NaN if --at is absent; with size, asks for the least capacity
	target float64
	loss   bool // the target is for the loss, not for the overflow probability
	json   bool
}
