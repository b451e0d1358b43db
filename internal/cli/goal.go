package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/asymptote"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

// goalFlags are the flags that admit and size share.
type goalFlags struct {
	model       *modelFlags
	at, target  *string
	measure     *string
	criterion   *string
	methods     *[]string
	approximate *bool
	tolerance   *tolerance
	json        *bool
}

func addGoalFlags(cmd *cobra.Command, atUsage string) *goalFlags {
	flags := cmd.Flags()
	g := &goalFlags{
		model:       addModelFlags(cmd),
		at:          flags.String("at", "", atUsage),
		target:      flags.String("target", "", "the largest `probability` allowed, such as 1e-9 or 0.1%"),
		measure:     addChoiceFlag(cmd, "measure", "the time whose tail is limited", "waiting", "workload", "sojourn"),
		criterion:   addChoiceFlag(cmd, "criterion", "limit a tail probability, or a finite buffer's loss", "tail", "loss"),
		methods:     flags.StringSlice("methods", nil, "`list` of the methods to use, named as in the JSON (default all that apply)"),
		approximate: flags.Bool("approximate", false, "add the paper's extrapolation, and settle for it if the model is too large to solve"),
		tolerance:   addToleranceFlag(cmd),
		json:        addJSONFlag(cmd),
	}
	_ = cmd.RegisterFlagCompletionFunc("methods", cobra.FixedCompletions(methodKeys(), cobra.ShellCompDirectiveNoFileComp))
	return g
}

func (g *goalFlags) isLoss() bool { return *g.criterion == "loss" }

// fluidGoal reads the flags for a fluid model.
func (g *goalFlags) fluidGoal(cmd *cobra.Command, file *modelfile.File) (fluidGoal, error) {
	goal := fluidGoal{buffer: math.NaN(), loss: g.isLoss(), json: *g.json}
	for _, name := range []string{"measure", "methods", "approximate", "tolerance", "against", "out"} {
		if cmd.Flags().Changed(name) {
			return goal, invalid("--%s does not apply to a fluid model", name)
		}
	}
	var err error
	if goal.target, err = parseTarget(*g.target); err == nil && *g.at != "" {
		goal.buffer, err = parseFlag("--at", *g.at, file.Units.Buffer)
	}
	return goal, err
}

// A goal is a target for a queue model, with the methods that are to judge it.
type goal struct {
	*goalFlags
	cmd     *cobra.Command
	file    *modelfile.File
	planner *admission.Planner
	options []mapg1.Option
	limit   admission.Target
	chosen  []admission.Method // the first gives the answer

	errs  map[admission.Method]error // of the methods that have failed
	short shortfalls
}

// queueGoal reads the flags for a queue model. Without --methods it uses defaults.
func (g *goalFlags) queueGoal(cmd *cobra.Command, file *modelfile.File, defaults []admission.Method) (*goal, error) {
	q := &goal{goalFlags: g, cmd: cmd, file: file, errs: map[admission.Method]error{}}
	q.limit.Measure = map[string]admission.Measure{"waiting": admission.Waiting, "workload": admission.Workload, "sojourn": admission.Sojourn}[*g.measure]
	parseLevel := file.Units.Time
	if g.isLoss() {
		if cmd.Flags().Changed("measure") || *g.approximate {
			return nil, invalid("--measure and --approximate are for a tail probability, not for --criterion loss")
		}
		q.limit.Measure, parseLevel = admission.Loss, parseCapacity
	}
	var err error
	if q.limit.Probability, err = parseTarget(*g.target); err != nil {
		return nil, err
	}
	if *g.at != "" {
		if q.limit.Level, err = parseFlag("--at", *g.at, parseLevel); err != nil {
			return nil, err
		}
	}
	if q.chosen, err = g.chooseMethods(defaults); err != nil {
		return nil, err
	}
	q.options = solverOptions(g.tolerance, newProgress(cmd))
	q.planner, err = admission.NewPlanner(mapg1.Model{Classes: file.Classes, Service: file.Service}, q.options...)
	return q, err
}

// methodKeys returns the methods' names in JSON and in --methods, by method.
func methodKeys() []string {
	return []string{
		admission.Exact: "exact", admission.Asymptote: "asymptote", admission.ThreeTerm: "three_term",
		admission.EffectiveBandwidth: "effective_bandwidth", admission.Poisson: "poisson",
		admission.AverageRate: "average_rate", admission.PeakRate: "peak_rate", admission.Extrapolated: "extrapolated",
	}
}

func methodLabel(m admission.Method) string {
	if m == admission.Extrapolated {
		return "extrapolated (approximate)"
	}
	return m.String()
}

func byRate(m admission.Method) bool { return m == admission.AverageRate || m == admission.PeakRate }

func solvesQueue(m admission.Method) bool { return m == admission.Exact || m == admission.Poisson }

func (g *goalFlags) chooseMethods(defaults []admission.Method) ([]admission.Method, error) {
	var chosen []admission.Method
	for _, name := range *g.methods {
		i := slices.Index(methodKeys(), strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_"))
		if i < 0 {
			return nil, invalid("--methods: %s is not one of %s", units.Quote(name), strings.Join(methodKeys(), ", "))
		}
		chosen = append(chosen, admission.Method(i))
	}
	if chosen == nil {
		chosen = slices.DeleteFunc(defaults, func(m admission.Method) bool { return g.isLoss() && !solvesQueue(m) && !byRate(m) })
	}
	if *g.approximate {
		chosen = append(chosen, admission.Extrapolated)
	}
	slices.Sort(chosen)
	return slices.Compact(chosen), nil
}

// each runs compute for every method. Only the one that gives the answer can fail
// the command; the failures of the others are warnings.
func (g *goal) each(compute func(admission.Method) error) error {
	for _, m := range g.chosen {
		if exact := g.errs[admission.Exact]; errors.Is(exact, qtail.ErrTooLarge) && (m == admission.Asymptote || m == admission.ThreeTerm) {
			g.errs[m] = exact // they solve the same queues
			continue
		}
		err := compute(m)
		if cancelled := g.cmd.Context().Err(); cancelled != nil {
			return cancelled
		}
		if err == nil {
			continue
		}
		g.errs[m] = err
		switch {
		case m != g.answering():
			warnOfSide(g.cmd, "the "+m.String()+" method", err)
		case m == admission.Exact && errors.Is(err, qtail.ErrTooLarge) && !g.isLoss():
			return fmt.Errorf("%s: %w; --approximate gives an approximate answer instead", g.file.Name, err)
		case g.short.note(err) != nil:
			return fmt.Errorf("%s: %w", g.file.Name, err)
		}
	}
	return nil
}

// answering returns the method whose result is the command's answer.
func (g *goal) answering() admission.Method {
	if *g.approximate && errors.Is(g.errs[g.chosen[0]], qtail.ErrTooLarge) {
		return admission.Extrapolated
	}
	return g.chosen[0]
}

// failure is what a table shows for a method that has no result.
func (g *goal) failure(m admission.Method) string {
	err := g.errs[m]
	switch {
	case errors.Is(err, qtail.ErrTooLarge):
		return "too large"
	case errors.Is(err, qtail.ErrAccuracy) && m == g.answering():
		return shortMark
	}
	return absence(err)
}

// condition spells out the target, with level as its x or capacity.
func (g *goal) condition(level string) string {
	probability := formatPoint(g.limit.Probability, units.Plain)
	if g.isLoss() {
		return fmt.Sprintf("loss <= %s at capacity %s", probability, level)
	}
	text := fmt.Sprintf("P(%s > %s) <= %s", measureSymbol(*g.measure), level, probability)
	if len(g.file.Classes) > 1 && g.limit.Measure != admission.Workload {
		text += " over all customers"
	}
	return text
}

// levelDimension is that of --at, and of a buffer.
func (g *goal) levelDimension() units.Dimension {
	if g.isLoss() {
		return units.Plain
	}
	return dimensionOf(g.file.Units, units.Time)
}

func (g *goal) givenCondition() string {
	return g.condition(formatPoint(g.limit.Level, g.levelDimension()))
}

// goalReport holds the JSON keys that admit and size share.
type goalReport struct {
	Criterion   string  `json:"criterion"`
	Measure     string  `json:"measure,omitempty"`
	TimeUnit    string  `json:"time_unit,omitempty"`
	At          *number `json:"at,omitempty"`
	Target      number  `json:"target"`
	Approximate bool    `json:"approximate"`
	Accurate    bool    `json:"accurate"`
	Alpha       number  `json:"alpha"`
	Advice      *string `json:"advice"`
}

// report sums up the goal. Its advice is for the model at the answer, which may
// have no classes.
func (g *goal) report(atAnswer mapg1.Model) goalReport {
	r := goalReport{
		Criterion: *g.criterion, TimeUnit: jsonTimeUnit(g.file.Units), Target: number(g.limit.Probability),
		Approximate: g.answering() != admission.Exact, Accurate: g.short.first == nil, Alpha: null(),
	}
	if *g.at != "" {
		r.At = new(number(g.limit.Level))
	}
	if g.isLoss() {
		return r
	}
	r.Measure = *g.measure
	atAnswer = withoutAbsent(atAnswer)
	if len(atAnswer.Classes) == 0 || !r.Accurate {
		return r
	}
	if alpha, err := g.alpha(atAnswer); err == nil {
		r.Alpha, r.Advice = number(alpha), new(asymptote.Advise(alpha, g.limit.Probability).String())
	} else if !errors.Is(err, errNoAdvice) {
		warnOfSide(g.cmd, "the advice on approximations", err)
	}
	return r
}

var errNoAdvice = errors.New("no approximation to advise on")

// alpha returns the asymptotic constant of a model, by the answering method.
func (g *goal) alpha(model mapg1.Model) (float64, error) {
	measure := map[string]func(*mapg1.Queue) *mapg1.Distribution{
		"waiting": (*mapg1.Queue).Waiting, "workload": (*mapg1.Queue).Workload, "sojourn": (*mapg1.Queue).Sojourn,
	}[*g.measure]
	if g.answering() == admission.Extrapolated {
		fit, err := asymptote.Extrapolate(g.cmd.Context(), model, &asymptote.ExtrapolateOptions{Measure: measure, Solver: g.options})
		return fit.Alpha, err
	}
	if g.answering() != admission.Exact || len(g.chosen) == 1 {
		return 0, errNoAdvice
	}
	if _, err := asymptote.DecayRate(model); err != nil {
		return 0, err
	}
	queue, err := mapg1.Solve(g.cmd.Context(), model, g.options...)
	if err != nil {
		return 0, err
	}
	alpha, _, err := measure(queue).Asymptote(g.cmd.Context())
	return alpha.Value, err
}

// finish prints the JSON, or the table with the notes that both commands end on.
func (g *goal) finish(r goalReport, whole any, fill func(*table)) error {
	if err := g.cmd.Context().Err(); err != nil {
		return err
	}
	if *g.json {
		return g.short.after(writeJSON(g.cmd, whole))
	}
	t := newTable(g.cmd)
	fill(t)
	if g.answering() == admission.Extrapolated {
		t.paragraph("APPROXIMATE: the answer is extrapolated from smaller models, as in Section VII of the paper, and has no error bound.")
	}
	if r.Advice != nil {
		t.paragraph(fmt.Sprintf("At the answer alpha is about %s, so by the paper's rule of thumb %s.", units.FormatNumber(float64(r.Alpha), 2), *r.Advice))
	}
	return g.short.after(t.flush())
}

// byMethod is a JSON object with a key for each method, in their order.
type byMethod[T any] map[admission.Method]T

// nulls returns an object whose methods are all null so far.
func nulls(methods []admission.Method) byMethod[number] {
	values := byMethod[number]{}
	for _, m := range methods {
		values[m] = null()
	}
	return values
}

// MarshalJSON names the methods.
func (b byMethod[T]) MarshalJSON() ([]byte, error) {
	var members []string
	for _, m := range slices.Sorted(maps.Keys(b)) {
		value, err := json.Marshal(b[m])
		if err != nil {
			return nil, err
		}
		members = append(members, fmt.Sprintf("%q:%s", methodKeys()[m], value))
	}
	return []byte("{" + strings.Join(members, ",") + "}"), nil
}
