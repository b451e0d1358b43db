package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
	"github.com/qtail/qtail/trace"
)

// replayCommand holds the flags of qtail simulate trace.
type replayCommand struct {
	trace         traceFlags
	overrides     modelfile.Overrides
	model         string
	load, servers string
	at, quantiles *[]string
	measure       *string
	json          *bool
	csv           bool
}

func newReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trace TRACE",
		Short: "Replay a trace through the queue",
		Long: `Serve the arrivals of a trace first come, first served, and print the quantiles
of their waits or sojourns. TRACE is read as by 'qtail fit'.

Service times are the trace's sizes (--size-column), or are drawn from the law of
--service or --model, or else are all the same. --load scales them to that load.
With --model, the model's exact results stand beside the replay's.

One of --load and --servers may be a list, such as 0.5,0.7, or a range, such as
10..50:10. There is then a row for each value.`,
		Example: `  qtail simulate trace requests.csv --load 0.5,0.7,0.9
  qtail simulate trace requests.csv --size-column duration --servers 12..16 --at 2s
  qtail simulate trace requests.csv --service 50ms --model fitted.yaml --at 1s
  qtail simulate trace capture.pcapng --link 10Mbit/s --measure sojourn`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return invalid("give the one trace to replay, or - for standard input; see '%s --help'", cmd.CommandPath())
			}
			return nil
		},
	}
	r := &replayCommand{
		at:        addAtFlag(cmd, "`times` x, to print the fraction of customers who took longer"),
		quantiles: cmd.Flags().StringSlice("quantile", []string{"50%", "90%", "99%", "99.9%"}, "`levels` whose quantiles to print"),
		measure:   addChoiceFlag(cmd, "measure", "the time until service begins, or until it ends", "waiting", "sojourn"),
		json:      addJSONFlag(cmd),
	}
	r.trace.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&r.load, "load", "", "scale the service times to this `load` per server, such as 0.7")
	flags.StringVar(&r.servers, "servers", "", "`number` of like servers behind the queue (default: the model's, or 1)")
	flags.StringVar(&r.model, "model", "", "model `file` to take the service law from, and to compare with")
	flags.StringVar(&r.overrides.Service, "service", "", "service `law`: a time, a size, or such as 'exponential: {mean: 1ms}'")
	flags.StringVar(&r.overrides.Link, "link", "", "link `speed` that turns sizes into times, such as 10Gbit/s")
	flags.BoolVar(&r.csv, "csv", false, "print CSV instead of a table")
	cmd.MarkFlagsMutuallyExclusive("csv", "json")
	cmd.RunE = r.run
	return cmd
}

// A replay is a trace with what is asked of it.
type replay struct {
	*replayCommand
	cmd            *cobra.Command
	arrivals       *trace.Trace
	service        trace.Service
	compared       *mapg1.Model // nil without --model
	units          modelfile.Units
	levels, points []float64
}

func (r *replayCommand) run(cmd *cobra.Command, args []string) error {
	levels, errLevels := parseList("--quantile", *r.quantiles, parseLevel)
	loads, errLoads := parseSeries("--load", r.load, false, parseReplayLoad)
	pools, errPools := parsePools(r.servers)
	if err := cmp.Or(errLevels, errLoads, errPools, r.checkFlags(cmd)); err != nil {
		return err
	}
	s := &sweep{}
	switch {
	case isSeries(r.load) && isSeries(r.servers):
		return invalid("--load and --servers both have several values; only one flag may")
	case isSeries(r.load):
		s.flag = "load"
	case isSeries(r.servers):
		s.flag = "servers"
	}
	t, err := r.trace.read(cmd, args[0])
	if err != nil {
		return err
	}
	p := &replay{replayCommand: r, cmd: cmd, arrivals: t, levels: levels}
	if err := p.findService(); err != nil {
		return err
	}
	if p.points, err = parseList("--at", *r.at, p.units.Time); err != nil {
		return err
	}
	if len(loads) == 0 {
		loads = []float64{0}
	}
	if len(pools) == 0 {
		pools = []int{max(p.service.Servers, 1)}
	}
	var points []point
	for _, servers := range pools {
		for _, load := range loads {
			report, err := p.run(servers, load)
			if err != nil {
				return err
			}
			value := map[string]string{"load": units.FormatNumber(load, 12), "servers": strconv.Itoa(servers)}[s.flag]
			s.values, points = append(s.values, value), append(points, point{value: value, result: report})
		}
	}
	if s.flag == "" {
		s.values = nil
	}
	switch {
	case r.csv:
		return s.writeCSV(cmd, points)
	case s.flag == "":
		return points[0].result.write(cmd, *r.json)
	case *r.json:
		return s.writeJSON(cmd, points)
	}
	return s.writeTable(cmd, points)
}

func parseReplayLoad(text string) (float64, error) {
	load, err := units.ParseShare(text)
	if err == nil && load <= 0 {
		err = fmt.Errorf("%s is not a positive load", units.Quote(text))
	}
	return load, err
}

func (r *replayCommand) checkFlags(cmd *cobra.Command) error {
	if r.trace.SizeColumn != "" {
		return refuseFlags(cmd, "--size-column, which gives the service times", "service", "model")
	}
	return nil
}

// findService reads the law of --model or --service, or else the speed of --link.
func (p *replay) findService() (err error) {
	p.service.Seed, p.units.Seconds = p.trace.Seed, p.arrivals.Seconds
	switch {
	case p.model != "":
		err = p.loadModel()
	case p.overrides.Service != "":
		p.service.Law, p.units, err = modelfile.ReadService(p.overrides)
	case p.overrides.Link != "":
		link, err := units.Parse(p.overrides.Link)
		if err != nil || link.Dimension != units.BitRate || link.Value <= 0 {
			return invalid("--link is a positive bit rate such as 10Gbit/s, not %s", units.Quote(p.overrides.Link))
		}
		p.service.Link, p.units.Link = link.Value, link.Value
	}
	switch {
	case err != nil, p.units.Seconds == p.arrivals.Seconds:
		return err
	case p.units.Seconds:
		return p.arrivals.RequireSeconds(cmp.Or(traceName(p.model), "--service"))
	case p.model != "":
		return invalid("the trace's times have a unit, but %s has none; add `time_unit: s` to it", traceName(p.model))
	}
	return invalid("the trace's times have a unit, so --service needs one too, such as 5ms")
}

func (p *replay) loadModel() error {
	overrides := p.overrides
	if p.load != "" { // any fixed time will do, since the load scales it
		overrides.DefaultService = "1" + jsonTimeUnit(p.units)
	}
	file, err := modelfile.Load(p.model, overrides)
	if err != nil {
		return err
	}
	model, err := file.Queue()
	if err != nil {
		return err
	}
	if p.service, err = trace.ServiceOf(model); err != nil {
		return fmt.Errorf("%s: %w", file.Name, err)
	}
	p.compared, p.units, p.service.Seed = &model, file.Units, p.trace.Seed
	return nil
}

// run replays the trace on so many servers, at a load if that is not zero.
func (p *replay) run(servers int, load float64) (*replayReport, error) {
	t, service := p.arrivals, p.service
	service.Servers, service.Load = servers, load
	services, law, err := t.ServiceTimes(service)
	if err != nil {
		return nil, err
	}
	var times sim.Waits
	switch {
	case *p.measure == "sojourn":
		_, times, err = sim.ReplayPool(p.cmd.Context(), t.Times, services, servers)
	case servers > 1:
		times, _, err = sim.ReplayPool(p.cmd.Context(), t.Times, services, servers)
	default:
		times, err = sim.Replay(p.cmd.Context(), t.Times, services)
	}
	if err != nil {
		return nil, err
	}
	if !(times.Load() < 1) {
		warn(p.cmd, "the load is %s, so the waits grow with the length of the trace", formatNumber(times.Load()))
	}
	report := &replayReport{
		replay: p, Arrivals: len(t.Times), Servers: servers, Load: number(times.Load()), TimeUnit: jsonTimeUnit(p.units), Measure: *p.measure,
		Service: number(floats.Sum(services) / float64(len(t.Times))),
		Mean:    number(times.Mean()), Longest: number(times.Quantile(1)), Tail: []replayTail{},
	}
	for _, level := range p.levels {
		report.Quantiles = append(report.Quantiles, replayQuantile{Level: number(level), X: number(times.Quantile(level))})
	}
	for _, x := range p.points {
		report.Tail = append(report.Tail, replayTail{X: number(x), P: number(times.Tail(x))})
	}
	if p.compared != nil {
		model := *p.compared
		model.Service, model.Servers = law, servers
		if err := p.compare(report, model); errors.Is(err, qtail.ErrUnstable) && isSeries(p.load+p.servers) {
			warn(p.cmd, "%s: %s", traceName(p.model), message(err))
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", traceName(p.model), err)
		}
	}
	return report, nil
}

// compare adds the model's exact results, to the three digits that are printed.
func (p *replay) compare(r *replayReport, model mapg1.Model) error {
	ctx, coarse := p.cmd.Context(), tolerance(1e-4)
	queue, err := mapg1.Solve(ctx, model, solverOptions(&coarse, newProgress(p.cmd))...)
	if err != nil {
		return err
	}
	law := queue.Waiting()
	if *p.measure == "sojourn" {
		law = queue.Sojourn()
	}
	for i, point := range r.Quantiles {
		x, err := law.Quantile(ctx, float64(point.Level))
		if err != nil {
			return err
		}
		r.Quantiles[i].Model = new(number(x.Value))
	}
	for i, point := range r.Tail {
		tail, err := law.Tail(ctx, float64(point.X))
		if err != nil {
			return err
		}
		r.Tail[i].Model = new(number(tail.Value))
	}
	return nil
}
