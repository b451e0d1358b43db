package cli

import (
	"errors"
	"fmt"
	"math/big"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
)

type solveCommand struct {
	measure   *measureFlags
	at        *[]string
	quantiles *[]string
	moments   *int
	json      *bool
}

func newSolveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "solve MODEL",
		Short: "Tail probabilities, quantiles and moments of a queue",
		Long: `Solve prints P(X > x) at each point of --at, with a bound on its error, where X is
the waiting time W, the workload V, the sojourn time T or the number N in the
system. It also prints the first moments and the asymptote: far out, P(X > x) is
alpha exp(-eta x), and P(N > n) is alpha sigma^n.`,
		Example: `  qtail solve examples/models/paper.yaml --at 0,10,600
  qtail solve examples/models/packets.yaml --at 100us,1ms --quantile 99%,99.99%
  qtail solve examples/models/voice-data.yaml --measure sojourn --class voice --at 20ms
  qtail solve fitted.yaml --service 1500B --link 100Mbit/s --at 10ms`,
		Args: modelArgument,
	}
	s := &solveCommand{
		measure:   addMeasureFlags(cmd),
		at:        addAtFlag(cmd, "the `points` x, separated by commas (default 0)"),
		quantiles: cmd.Flags().StringSlice("quantile", nil, "`levels` whose quantiles to print, such as 0.5,99.9%"),
		moments:   cmd.Flags().Int("moments", 3, "how many raw moments to print"),
		json:      addJSONFlag(cmd),
	}
	cmd.RunE = s.run
	return cmd
}

// A solution is what solve has computed.
type solution struct {
	queue             *mapg1.Queue
	points, levels    []float64
	tails, quantiles  []outcome
	moments           []outcome
	alpha, eta, sigma outcome
}

func (s *solveCommand) run(cmd *cobra.Command, args []string) error {
	if *s.moments < 0 || *s.moments > mapg1.MaxMoment {
		return invalid("--moments must be from 0 to %d", mapg1.MaxMoment)
	}
	file, model, err := s.measure.model.loadQueue(cmd, args[0])
	if err != nil {
		return err
	}
	var found solution
	if found.points, err = parseList("--at", *s.at, s.measure.parser(file.Units)); err != nil {
		return err
	}
	if found.levels, err = parseList("--quantile", *s.quantiles, units.ParseProbability); err != nil {
		return err
	}
	if len(found.points)+len(found.levels) == 0 {
		found.points = []float64{0}
	}
	var law distribution
	if found.queue, law, err = s.measure.solve(cmd, file, model); err != nil {
		return err
	}

	var short shortfalls
	for _, x := range found.points {
		tail := newOutcome(law.Tail(cmd.Context(), x))
		if err := short.note(tail.err); err != nil {
			return err
		}
		found.tails = append(found.tails, tail)
	}
	for _, level := range found.levels {
		quantile := newOutcome(law.InverseTail(cmd.Context(), complement(level)))
		if err := short.note(quantile.err); err != nil {
			return err
		}
		found.quantiles = append(found.quantiles, quantile)
	}
	s.addSideQuantities(cmd, law, &found)
	if err := cmd.Context().Err(); err != nil {
		return err
	}
	if *s.json {
		return short.after(writeJSON(cmd, s.report(file.Units, &found)))
	}
	return short.after(s.print(cmd, file.Units, &found))
}

// complement returns 1 − level for the decimal that the user typed. Subtracting the
// float64 would lose nine digits at 99.9999999%.
func complement(level float64) float64 {
	typed, _ := new(big.Rat).SetString(strconv.FormatFloat(level, 'e', -1, 64))
	p, _ := typed.Sub(big.NewRat(1, 1), typed).Float64()
	return p
}

func (s *solveCommand) addSideQuantities(cmd *cobra.Command, law distribution, found *solution) {
	alpha, decay, err := law.Asymptote(cmd.Context())
	found.alpha = newOutcome(alpha, err)
	warnOfSide(cmd, "alpha", err)
	if decay > 0 {
		err = nil // only α failed
	}
	found.eta = newOutcome(qtail.Estimate{Value: decay}, err)
	found.sigma = found.eta
	if s.measure.isLength() || err != nil {
		eta, err := found.queue.DecayRate()
		found.eta = newOutcome(qtail.Estimate{Value: eta}, err)
		warnOfSide(cmd, "eta", err)
	}
	for k := 1; k <= *s.moments; k++ {
		moment := newOutcome(law.Moment(cmd.Context(), k))
		warnOfSide(cmd, s.momentName(k), moment.err)
		found.moments = append(found.moments, moment)
	}
}

func (s *solveCommand) momentName(k int) string {
	if k == 1 {
		return "E[" + s.measure.symbol() + "]"
	}
	return fmt.Sprintf("E[%s^%d]", s.measure.symbol(), k)
}

func (s *solveCommand) print(cmd *cobra.Command, u modelfile.Units, found *solution) error {
	digits, dimension := s.measure.tolerance.digits(), s.measure.dimension(u)
	t := newTable(cmd)
	line := func(name, value string) { t.row(name, "= "+value) }
	side := func(name string, o outcome, value string) {
		if o.err != nil {
			t.row(name, "  "+absence(o.err))
		} else {
			line(name, value)
		}
	}
	for i, x := range found.points {
		t.row(fmt.Sprintf("P(%s > %s) = %s", s.measure.symbol(), formatPoint(x, dimension), found.tails[i].format(units.Plain, digits)))
	}
	for i, level := range found.levels {
		text := found.quantiles[i].format(dimension, digits)
		if s.measure.isLength() && found.quantiles[i].Error == 0 {
			text = formatPoint(found.quantiles[i].Value, dimension)
		}
		t.row(fmt.Sprintf("%s%% quantile of %s = %s", units.FormatNumber(100*level, 15), s.measure.symbol(), text))
	}
	t.row()
	if s.measure.isLength() {
		side("sigma", found.sigma, formatNearOne(found.sigma.Value))
	} else {
		side("eta", found.eta, u.FormatRate(found.eta.Value))
	}
	side("alpha", found.alpha, formatIn(found.alpha.Estimate, units.Plain, 1, digits))
	for i, moment := range found.moments {
		if errors.Is(moment.err, qtail.ErrUndefined) {
			t.row(s.momentName(i+1), "  infinite")
			continue
		}
		side(s.momentName(i+1), moment, formatIn(moment.Estimate, dimension, i+1, digits))
	}
	line("load", formatNearOne(found.queue.Load()))
	line("phases", strconv.Itoa(found.queue.Phases()))
	line("method", found.queue.Route())
	return t.flush()
}

type solveReport struct {
	Measure      string           `json:"measure"`
	Class        string           `json:"class,omitempty"`
	TimeUnit     string           `json:"time_unit,omitempty"`
	Phases       int              `json:"phases"`
	Load         number           `json:"load"`
	Method       string           `json:"method"`
	Moments      []number         `json:"moments"`
	MomentErrors []number         `json:"moment_errors"`
	Eta          number           `json:"eta"`
	Sigma        *number          `json:"sigma,omitempty"`
	Alpha        number           `json:"alpha"`
	AlphaError   number           `json:"alpha_error"`
	Tail         []tailReport     `json:"tail"`
	Quantiles    []quantileReport `json:"quantiles"`
}

type tailReport struct {
	X        number `json:"x"`
	P        number `json:"p"`
	Error    number `json:"error"`
	Accurate bool   `json:"accurate"`
}

type quantileReport struct {
	Level    number `json:"level"`
	X        number `json:"x"`
	Error    number `json:"error"`
	Accurate bool   `json:"accurate"`
}

func (s *solveCommand) report(u modelfile.Units, found *solution) solveReport {
	r := solveReport{
		Measure: *s.measure.name, Class: *s.measure.class, TimeUnit: jsonTimeUnit(u),
		Phases: found.queue.Phases(), Load: number(found.queue.Load()), Method: found.queue.Route(),
		Moments: make([]number, len(found.moments)), MomentErrors: make([]number, len(found.moments)),
		Tail: make([]tailReport, len(found.tails)), Quantiles: make([]quantileReport, len(found.quantiles)),
	}
	r.Eta, _ = found.eta.numbers()
	r.Alpha, r.AlphaError = found.alpha.numbers()
	if s.measure.isLength() {
		sigma, _ := found.sigma.numbers()
		r.Sigma = &sigma
	}
	for i, moment := range found.moments {
		r.Moments[i], r.MomentErrors[i] = moment.numbers()
	}
	for i, o := range found.tails {
		r.Tail[i] = tailReport{number(found.points[i]), number(o.Value), number(o.Error), o.err == nil}
	}
	for i, o := range found.quantiles {
		r.Quantiles[i] = quantileReport{number(found.levels[i]), number(o.Value), number(o.Error), o.err == nil}
	}
	return r
}
