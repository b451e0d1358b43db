package cli

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
	"github.com/qtail/qtail/trace"
)

// replayCommand holds the flags of qtail simulate trace.
type replayCommand struct {
	trace                 traceFlags
	overrides             modelfile.Overrides
	model, load, sizeUnit string
	seed                  uint64
	at, quantiles         *[]string
	json                  *bool
}

func newReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trace TRACE",
		Short: "Replay a trace through the queue",
		Long: `Serve the arrivals of a trace first come, first served, and print the quantiles
of their waits. TRACE is read as by 'qtail fit'.

Service times are the trace's sizes (--size-column), or are drawn from the law of
--service or --model, or else are all the same. --load scales them to that load.
With --model, the model's exact results stand beside the replay's.`,
		Example: `  qtail simulate trace requests.csv --load 0.7
  qtail simulate trace requests.csv --service 50ms --model fitted.yaml --at 1s
  qtail simulate trace packets.txt --time-unit s --size-column 2 --size-unit B --link 10Mbit/s`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return invalid("give the one trace to replay, or - for standard input; see '%s --help'", cmd.CommandPath())
			}
			return nil
		},
	}
	r := &replayCommand{
		at:        addAtFlag(cmd, "`waits` x, to print the fraction of customers who waited longer"),
		quantiles: cmd.Flags().StringSlice("quantile", []string{"50%", "90%", "99%", "99.9%"}, "`levels` whose quantiles to print"),
		json:      addJSONFlag(cmd),
	}
	r.trace.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&r.load, "load", "", "scale the service times to this `load`, such as 0.7")
	flags.StringVar(&r.model, "model", "", "model `file` to take the service law from, and to compare with")
	flags.StringVar(&r.overrides.Service, "service", "", "service `law`: a time, a size, or such as 'exponential: {mean: 1ms}'")
	flags.StringVar(&r.overrides.Link, "link", "", "link `speed` that turns sizes into times, such as 10Gbit/s")
	flags.StringVar(&r.sizeUnit, "size-unit", "", "what a size of 1 is: a `size` such as B, or a service time such as 20ms (default: one unit of time)")
	flags.Uint64Var(&r.seed, "seed", 0, "`number` that picks the random service times")
	cmd.RunE = r.run
	return cmd
}

// A replayReport is what a replay found, with a model's results if there is one.
type replayReport struct {
	Arrivals  int              `json:"arrivals"`
	Load      number           `json:"load"`
	TimeUnit  string           `json:"time_unit,omitempty"`
	Service   number           `json:"mean_service"`
	Mean      number           `json:"mean"`
	Longest   number           `json:"longest"`
	Quantiles []replayQuantile `json:"quantiles"`
	Tail      []replayTail     `json:"tail"`
}

type replayQuantile struct {
	Level number  `json:"q"`
	X     number  `json:"x"`
	Model *number `json:"model,omitempty"`
}

type replayTail struct {
	X     number  `json:"x"`
	P     number  `json:"p"`
	Model *number `json:"model,omitempty"`
}

func (r *replayCommand) run(cmd *cobra.Command, args []string) error {
	levels, err := parseList("--quantile", *r.quantiles, units.ParseProbability)
	if err = cmp.Or(err, r.checkFlags(cmd)); err != nil {
		return err
	}
	t, err := r.trace.read(cmd, args[0])
	if err != nil {
		return err
	}
	server, err := r.server(t)
	if err != nil {
		return err
	}
	points, err := parseList("--at", *r.at, server.units.Time)
	if err != nil {
		return err
	}
	waits, err := sim.Replay(cmd.Context(), t.Times, server.services)
	if err != nil {
		return err
	}
	if !(waits.Load() < 1) {
		warn(cmd, "the load is %s, so the waits grow with the length of the trace", formatNumber(waits.Load()))
	}
	report := &replayReport{
		Arrivals: len(t.Times), Load: number(waits.Load()), TimeUnit: jsonTimeUnit(server.units),
		Service: number(floats.Sum(server.services) / float64(len(t.Times))),
		Mean:    number(waits.Mean()), Longest: number(waits.Quantile(1)), Tail: []replayTail{},
	}
	for _, level := range levels {
		report.Quantiles = append(report.Quantiles, replayQuantile{Level: number(level), X: number(waits.Quantile(level))})
	}
	for _, x := range points {
		report.Tail = append(report.Tail, replayTail{X: number(x), P: number(waits.Tail(x))})
	}
	if r.model != "" {
		if err := report.compare(cmd, server.model); err != nil {
			return fmt.Errorf("%s: %w", r.model, err)
		}
	}
	if *r.json {
		return writeJSON(cmd, report)
	}
	return report.print(cmd, t, r.model != "")
}

func (r *replayCommand) checkFlags(cmd *cobra.Command) error {
	switch {
	case r.trace.sizeColumn != "":
		return refuseFlags(cmd, "--size-column, which gives the service times", "service", "model")
	case r.sizeUnit != "":
		return invalid("--size-unit needs --size-column")
	case r.model != "" || r.overrides.Service != "":
		return nil
	case r.load == "":
		return invalid("give the service times: --load for fixed ones, or --service, --model or --size-column")
	}
	return refuseFlags(cmd, "--load alone", "link")
}

// A replayServer is the service times of a replay, and a model with their law.
type replayServer struct {
	services []float64
	model    mapg1.Model
	units    modelfile.Units
}

func (r *replayCommand) server(t *trace.Trace) (s replayServer, err error) {
	if t.Sizes != nil {
		s, err = r.sizedServer(t)
	} else {
		s, err = r.drawnServer(t)
	}
	if err != nil || r.load == "" {
		return s, err
	}
	load, err := parseFlag("--load", r.load, units.ParseShare)
	if err != nil {
		return s, err
	}
	n := len(t.Times)
	mean := floats.Sum(s.services) / float64(n)
	if s.model.Service != nil {
		mean = s.model.Service.Moment(1)
	}
	factor := load * t.Times[n-1] / float64(n-1) / mean
	if !(factor > 0 && number(factor).known()) {
		return s, invalid("--load needs a positive load, a trace that spans some time, and a positive, finite mean service time")
	}
	floats.Scale(factor, s.services)
	if s.model.Service != nil {
		s.model.Service, err = dist.Scale(s.model.Service, factor)
	}
	return s, err
}

// sizedServer takes the service times from the trace's sizes.
func (r *replayCommand) sizedServer(t *trace.Trace) (replayServer, error) {
	s := replayServer{services: slices.Clone(t.Sizes), units: modelfile.Units{Seconds: t.Seconds}}
	unit, err := (&fitCommand{trace: r.trace, sizeUnit: r.sizeUnit}).parseSizeUnit()
	switch {
	case err != nil:
		return s, err
	case r.load != "" && r.overrides.Link != "":
		return s, invalid("give --link or --load, not both: each sets the speed of the server")
	case r.load != "":
		return s, nil
	case unit.Dimension != units.Plain && !t.Seconds:
		return s, invalid("--size-unit has a unit, but the trace's times have none; give --time-unit, such as s")
	case unit.Dimension != units.Size && r.overrides.Link != "":
		return s, invalid("--link needs a --size-unit such as B or bit")
	case unit.Dimension == units.Size:
		link, err := units.Parse(r.overrides.Link)
		if err != nil || link.Dimension != units.BitRate || link.Value <= 0 {
			return s, invalid("sizes need --load, or a --link speed such as 10Gbit/s")
		}
		s.units.Link, unit.Value = link.Value, 8*unit.Value/link.Value
	}
	floats.Scale(unit.Value, s.services)
	return s, nil
}

// drawnServer draws the service times from a law, by default a fixed one.
func (r *replayCommand) drawnServer(t *trace.Trace) (s replayServer, err error) {
	s.units.Seconds = t.Seconds
	if r.model != "" {
		s.model, s.units, err = r.loadModel(t.Seconds)
	} else if r.overrides.Service != "" {
		s.model.Service, s.units, err = modelfile.ReadService(r.overrides)
	}
	switch {
	case err != nil:
		return s, err
	case s.units.Seconds && !t.Seconds:
		return s, invalid("%s has units, but the trace's times have none; give --time-unit, such as s", cmp.Or(r.model, "--service"))
	case !s.units.Seconds && t.Seconds && r.model != "":
		return s, invalid("the trace's times have a unit, but %s has none; add `time_unit: s` to it", r.model)
	case !s.units.Seconds && t.Seconds:
		return s, invalid("the trace's times have a unit, so --service needs one too, such as 5ms")
	case s.model.Service == nil:
		s.model.Service, err = dist.NewDeterministic(1)
	}
	sampler, ok := s.model.Service.(dist.Sampler)
	if !ok {
		return s, invalid("the service law cannot be simulated")
	}
	random := rand.New(rand.NewPCG(r.seed, 0))
	s.services = make([]float64, len(t.Times))
	for i := range s.services {
		s.services[i] = sampler.Rand(random)
	}
	return s, err
}

func (r *replayCommand) loadModel(seconds bool) (mapg1.Model, modelfile.Units, error) {
	file, err := modelfile.Load(r.model, r.overrides)
	if err != nil && r.load != "" && strings.Contains(err.Error(), "no service law") {
		// Any fixed time will do, since --load scales it.
		fixed := r.overrides
		if fixed.Service = "1"; seconds {
			fixed.Service = "1s"
		}
		if file, err = modelfile.Load(r.model, fixed); err != nil {
			err = invalid("%s has no service law, and does not take the fixed time %s: %s", r.model, fixed.Service, message(err))
		}
	}
	if err != nil {
		return mapg1.Model{}, modelfile.Units{}, err
	}
	model, err := file.Queue()
	if slices.ContainsFunc(model.Classes, func(c mapg1.Class) bool { return c.Service != nil }) {
		err = invalid("%s has a service law per class, but a trace has no classes; give --service", r.model)
	}
	return model, file.Units, err
}

// compare adds the model's exact results, to the three digits that are printed.
func (r *replayReport) compare(cmd *cobra.Command, model mapg1.Model) error {
	coarse := tolerance(1e-4)
	queue, err := mapg1.Solve(cmd.Context(), model, solverOptions(&coarse, newProgress(cmd))...)
	if err != nil {
		return err
	}
	for i, point := range r.Quantiles {
		x, err := queue.Waiting().Quantile(cmd.Context(), float64(point.Level))
		if err != nil {
			return err
		}
		r.Quantiles[i].Model = new(number(x.Value))
	}
	for i, point := range r.Tail {
		p, err := queue.Waiting().Tail(cmd.Context(), float64(point.X))
		if err != nil {
			return err
		}
		r.Tail[i].Model = new(number(p.Value))
	}
	return nil
}

func (r *replayReport) print(cmd *cobra.Command, t *trace.Trace, withModel bool) error {
	time := func(x number) string { return formatMeasured(t, float64(x), units.Time) }
	share := func(p number) string { return formatRough(float64(p)) }
	out := newTable(cmd)
	heading := func(cells ...string) {
		if withModel {
			cells = append(cells, "model")
		}
		out.row()
		out.row(cells...)
	}
	row := func(label string, format func(number) string, replayed number, model *number) {
		if withModel {
			out.row(label, format(replayed), format(*model))
		} else {
			out.row(label, format(replayed))
		}
	}
	out.row("arrivals", strconv.Itoa(r.Arrivals))
	out.row("load", share(r.Load))
	out.row("mean service", time(r.Service))
	out.row("mean wait", time(r.Mean))
	out.row("longest wait", time(r.Longest))
	heading("quantile", "wait")
	for _, point := range r.Quantiles {
		row(formatPoint(100*float64(point.Level), units.Plain)+"%", time, point.X, point.Model)
	}
	if len(r.Tail) > 0 {
		heading("x", "P(W > x)")
	}
	for _, point := range r.Tail {
		row(formatPoint(float64(point.X), dimensionOf(modelfile.Units{Seconds: t.Seconds}, units.Time)), share, point.P, point.Model)
	}
	return out.flush()
}
