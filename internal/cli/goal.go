package cli

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/internal/cli/progress"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

// goalFlags are the flags that admit and size share.
type goalFlags struct {
	model         *modelFlags
	at, buffer    *string
	target, level *string
	measure       *string
	criterion     *string
	methods       *[]string
	approximate   *bool
	seed          *uint64
	tolerance     *tolerance
	json          *bool

	probability float64 // from --target or --level; zero if neither is given
	swept       *sweep
}

func addGoalFlags(cmd *cobra.Command, atUsage string) *goalFlags {
	flags := cmd.Flags()
	g := &goalFlags{
		model:       addModelFlags(cmd),
		at:          flags.String("at", "", atUsage),
		buffer:      flags.String("buffer", "", "in place of --at: limit the loss at this `buffer` of work, a time or a size"),
		target:      flags.String("target", "", "the largest `probability` allowed, such as 1e-9 or 0.1%"),
		level:       flags.String("level", "", "in place of --target: the `share` that must be served in time, such as 95%"),
		measure:     addChoiceFlag(cmd, "measure", "the time whose tail is limited", "waiting", "workload", "sojourn"),
		criterion:   addChoiceFlag(cmd, "criterion", "limit a tail probability, or a finite buffer's loss", "tail", "loss"),
		methods:     flags.StringSlice("methods", nil, "`list` of the methods to use, named as in the JSON (default all that apply)"),
		approximate: flags.Bool("approximate", false, "simulate, and answer on the safe side, if the model is too large to solve"),
		seed:        flags.Uint64("seed", 0, "`number` that picks the random streams of --approximate"),
		tolerance:   addToleranceFlag(cmd),
		json:        addJSONFlag(cmd),
	}
	addVerboseFlag(cmd)
	addSweepFlags(cmd)
	_ = cmd.RegisterFlagCompletionFunc("methods", cobra.FixedCompletions(methodKeys(), cobra.ShellCompDirectiveNoFileComp))
	return g
}

func (g *goalFlags) isLoss() bool { return *g.criterion == "loss" || *g.buffer != "" }

// withBuffer returns the flags for one value of --buffer.
func (g goalFlags) withBuffer(buffer string) *goalFlags {
	g.buffer = &buffer
	return &g
}

// hasPoint reports whether a delay or a buffer is given.
func (g *goalFlags) hasPoint() bool { return *g.at != "" || *g.buffer != "" }

// read checks the flags that need no model, and reads the probability.
func (g *goalFlags) read(cmd *cobra.Command) (err error) {
	if g.swept, err = g.model.sweep(cmd); err != nil {
		return err
	}
	switch {
	case *g.target != "" && *g.level != "":
		return invalid("give --target or --level, not both: --level 95%% is --target 5%%")
	case *g.at != "" && *g.buffer != "":
		return invalid("give --at or --buffer, not both")
	case *g.buffer != "" && cmd.Flags().Changed("criterion") && *g.criterion != "loss":
		return invalid("--buffer limits the loss, so it does not go with --criterion %s", *g.criterion)
	case *g.level != "":
		if g.probability, err = parseFlag("--level", *g.level, parseServiceLevel); err == nil && g.probability > 0.5 {
			warn(cmd, "--level %s asks for only that share to be served in time; to let only that share miss, write --target %[1]s", *g.level)
		}
	case *g.target != "":
		if g.probability, err = parseTarget(*g.target); err == nil && g.probability > 0.5 {
			warn(cmd, "--target %s lets that share miss the target; for that share to meet it, write --level %[1]s", *g.target)
		}
	}
	return err
}

// parseServiceLevel returns one less a share. It subtracts in decimal, so that
// 99.9999999% is exactly a target of 1e-9.
func parseServiceLevel(text string) (float64, error) {
	level, err := parseLevel(text)
	if err != nil {
		return 0, fmt.Errorf("%s is not a share between 0 and 1; write it like 95%%, 0.95 or p95", units.Quote(text))
	}
	decimal, _ := new(big.Rat).SetString(strconv.FormatFloat(level, 'g', -1, 64))
	rest, _ := decimal.Sub(big.NewRat(1, 1), decimal).Float64()
	return rest, nil
}

// fluidGoal reads the flags for a fluid model.
func (g *goalFlags) fluidGoal(cmd *cobra.Command, file *modelfile.File) (fluidGoal, error) {
	goal := fluidGoal{buffer: math.NaN(), target: g.probability, loss: g.isLoss(), json: *g.json}
	for _, name := range []string{"measure", "methods"} {
		if cmd.Flags().Changed(name) {
			return goal, invalid("--%s does not apply to a fluid model", name)
		}
	}
	var err error
	switch {
	case g.probability == 0:
		err = invalid("--target is needed")
	case *g.at != "":
		goal.buffer, err = parseFlag("--at", *g.at, file.Units.Buffer)
	case *g.buffer != "":
		goal.buffer, err = parseFlag("--buffer", *g.buffer, file.Units.Buffer)
	}
	return goal, err
}

// A goal is the question that the flags put to a queue model.
type goal struct {
	*goalFlags
	cmd      *cobra.Command
	file     *modelfile.File
	planner  *admission.Planner
	question admission.Question
}

// queueGoal reads the flags for a queue model. Without --at or --buffer the
// target's level is left for the search to find if seeksLevel, and else there
// must be no --target either, and the classes' own targets are the whole question.
func (g *goalFlags) queueGoal(cmd *cobra.Command, file *modelfile.File, seeksLevel bool) (*goal, error) {
	q := &goal{goalFlags: g, cmd: cmd, file: file}
	// A simulation ends as soon as it can decide, so its pace foretells nothing.
	bar, simulation := newProgress(cmd), progress.New(cmd.ErrOrStderr(), nil)
	q.question = admission.Question{
		Approximate: *g.approximate, Seed: *g.seed,
		Progress: func(done, total int) { simulation.Update("simulating", done, total) },
		Slow:     func(ahead time.Duration) { expect(cmd, ahead) },
	}
	var err error
	if q.question.Target, err = q.readTarget(seeksLevel); err != nil {
		return nil, err
	}
	for _, name := range *g.methods {
		i := slices.Index(methodKeys(), strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_"))
		if i < 0 {
			return nil, invalid("--methods: %s is not one of %s", units.Quote(name), strings.Join(methodKeys(), ", "))
		}
		q.question.Methods = append(q.question.Methods, admission.Method(i))
	}
	if len(*g.methods) == 0 && g.swept.values != nil && !*g.json { // a row shows the answer alone
		q.question.Methods = []admission.Method{admission.Exact}
	}
	if cmd.Flags().Changed("seed") && !*g.approximate && !slices.Contains(q.question.Methods, admission.Simulated) {
		return nil, invalid("--seed goes with --approximate")
	}
	q.planner, err = admission.NewPlanner(q.wholeModel(), append(solverOptions(g.tolerance, bar), traceOption(cmd))...)
	return q, err
}

// wholeModel returns the file's model with its absent classes.
func (g *goal) wholeModel() mapg1.Model {
	return mapg1.Model{Classes: g.file.Classes, Service: g.file.Service, Servers: g.file.Servers, Preemption: g.file.Preemption}
}

func hasClassTargets(file *modelfile.File) bool {
	return slices.ContainsFunc(file.Classes, func(c mapg1.Class) bool { return c.Target != mapg1.Target{} })
}

func (g *goal) readTarget(seeksLevel bool) (t admission.Target, err error) {
	hasMeasure, isBare := g.cmd.Flags().Changed("measure"), !seeksLevel && !g.hasPoint() && g.probability == 0
	switch {
	case g.isLoss() && hasMeasure:
		return t, invalid("--measure is for a tail probability, not for --criterion loss")
	case isBare && !hasClassTargets(g.file):
		return t, invalid("--at is needed, with --target, since no class of %s has a target of its own", g.file.Name)
	case isBare && (g.isLoss() || *g.measure != "waiting"):
		return t, invalid("a class's own target is on its wait; for another --measure or --criterion, give --at and --target")
	case isBare:
		return t, nil
	case !seeksLevel && !g.hasPoint():
		return t, invalid("--at is needed")
	case g.probability == 0:
		return t, invalid("--target is needed")
	}

	t.Probability = g.probability
	t.Measure = map[string]admission.Measure{"waiting": admission.Waiting, "workload": admission.Workload, "sojourn": admission.Sojourn}[*g.measure]
	text, parse := cmp.Or(*g.at, *g.buffer), g.file.Units.Time
	switch quantity, _ := units.Parse(text); {
	case !g.isLoss():
	case quantity.Dimension == units.Size:
		t.Measure = admission.Overflow
	case quantity.Dimension != units.Plain || *g.buffer != "":
		t.Measure = admission.Timeout
	default:
		t.Measure, parse = admission.Loss, parseCapacity
	}
	if *g.buffer != "" {
		t.Level, err = parseWork(g.file.Units, text)
	} else if text != "" {
		t.Level, err = parseFlag("--at", text, parse)
	}
	return t, err
}

// methodKeys returns the methods' names in JSON and in --methods, by method.
func methodKeys() []string {
	return []string{
		admission.Exact: "exact", admission.Asymptote: "asymptote", admission.ThreeTerm: "three_term",
		admission.EffectiveBandwidth: "effective_bandwidth", admission.Poisson: "poisson",
		admission.AverageRate: "average_rate", admission.PeakRate: "peak_rate", admission.Extrapolated: "extrapolated",
		admission.Simulated: "simulated", admission.ErlangC: "erlang_c",
	}
}
