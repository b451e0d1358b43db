package cli

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

func (s *simulateCommand) queue(cmd *cobra.Command, file *modelfile.File, opts *sim.Options) (*simulation, error) {
	model, err := file.Queue()
	if err != nil {
		return nil, err
	}
	if *s.rare {
		if err := refuseFlags(cmd, "--rare, which starts in the steady state", "warmup"); err != nil {
			return nil, err
		}
	}
	ranked := keys.Of(model)&keys.Priority != 0
	result := &simulation{
		Load: number(model.Load()), Servers: model.Servers, noun: "customers",
		suggestRare: !*s.rare && model.Servers <= 1, bounds: *s.rare && ranked,
	}
	if file.Units.Link > 0 {
		result.noun = "packets"
	}
	query, err := s.query(cmd, file, result)
	if err != nil {
		return nil, err
	}
	apart := ranked && query.Classes == nil && query.Measure != sim.Workload && query.Measure != sim.Length
	if apart {
		query.Classes = result.listClasses(model, query)
	}
	found, err := s.simulateQueue(cmd, model, query, apart, opts)
	if err != nil {
		return nil, inFile(file, err)
	}
	if !apart {
		result.findings = s.newFindings(model, query, found[0])
	}
	for i := range result.Classes {
		result.Classes[i].findings = s.newFindings(model, query, found[i])
	}
	return result, nil
}

// simulateQueue returns a distribution for the query's classes, or for each apart.
func (s *simulateCommand) simulateQueue(cmd *cobra.Command, model mapg1.Model, q sim.Query, apart bool, opts *sim.Options) ([]sim.Distribution, error) {
	switch {
	case !*s.rare && apart:
		return sim.QueueByClass(cmd.Context(), model, q, opts)
	case !*s.rare:
		found, err := sim.Queue(cmd.Context(), model, q, opts)
		return []sim.Distribution{found}, err
	}
	sets := [][]int{q.Classes}
	if apart && q.Classes != nil {
		sets = slices.Collect(slices.Chunk(q.Classes, 1))
	}
	found, one := make([]sim.Distribution, len(sets)), *opts
	for i, classes := range sets {
		var err error
		q.Classes, one.Progress = classes, func(done, total int) { opts.Progress(i*total+done, len(sets)*total) }
		if found[i].Tail, err = sim.RareTail(cmd.Context(), model, q, &one); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// listClasses notes each class as one to show or as overloaded, and returns the
// first kind.
func (s *simulation) listClasses(model mapg1.Model, q sim.Query) (shown []int) {
	stable := sim.StableClasses(model)
	for i, c := range model.Classes {
		if name := cmp.Or(c.Name, strconv.Itoa(i+1)); q.Limit != sim.NoLimit || slices.Contains(stable, i) {
			shown, s.Classes = append(shown, i), append(s.Classes, simulatedClass{Name: name})
		} else {
			s.Overloaded = append(s.Overloaded, name)
		}
	}
	return shown
}

func (s *simulateCommand) newFindings(model mapg1.Model, q sim.Query, d sim.Distribution) (f findings) {
	if q.Measure == sim.Lost {
		for i, loss := range d.Tail {
			f.Losses = append(f.Losses, simulatedLoss{number(q.At[i]), newInterval(loss)})
		}
		f.Loss = f.Losses[0].Loss
		return f
	}
	f.setTail(q.At, d.Tail)
	if !*s.rare && hasFiniteMeanWait(model) {
		f.Mean = newInterval(d.Mean)
	}
	return f
}

// query reads the flags that say what to measure, and notes that in result.
func (s *simulateCommand) query(cmd *cobra.Command, file *modelfile.File, result *simulation) (q sim.Query, err error) {
	if *s.class != "" {
		class, err := file.PresentClass(*s.class)
		if err != nil {
			return q, err
		}
		q.Classes = []int{class}
	}
	var sizes []float64
	if q.Limit, sizes, err = s.limit(cmd, file.Units); err != nil {
		return q, err
	}
	if q.Limit == sim.Capacity {
		result.Capacity = *s.capacity
	}
	inTime := func() {
		result.amount, result.TimeUnit = dimensionOf(file.Units, units.Time), jsonTimeUnit(file.Units)
	}
	if q.Limit != sim.NoLimit && !cmd.Flags().Changed("at") && !cmd.Flags().Changed("measure") {
		if q.Measure, q.At = sim.Lost, sizes; q.Limit != sim.Capacity {
			inTime()
		}
		if q.Limit != sim.Capacity && file.Units.Link > 0 && isSize((*s.runs.buffers)[0]) {
			result.link = file.Units.Link
		}
		return q, nil
	}
	if len(sizes) > 1 {
		return q, invalid("--at and --measure go with one --buffer, not %d", len(sizes))
	} else if len(sizes) == 1 {
		q.Buffer, result.noun = sizes[0], "admitted "+result.noun
		if q.Limit != sim.Capacity {
			result.Buffer = new(number(q.Buffer))
			result.TimeUnit = jsonTimeUnit(file.Units)
		}
	}
	result.Measure, result.symbol = *s.measure, measureSymbol(*s.measure)
	q.Measure = map[string]sim.Measure{
		"waiting": sim.Waiting, "workload": sim.Workload, "sojourn": sim.Sojourn,
		"length": sim.Length, "length-at-arrival": sim.LengthAtArrival,
	}[*s.measure]
	parse := parseCustomers
	if q.Measure <= sim.Sojourn {
		parse = file.Units.Time
		inTime()
	}
	if q.At = []float64{0}; len(*s.runs.at) > 0 {
		q.At, err = parseList("--at", *s.runs.at, parse)
	}
	return q, err
}

// limit reads the flags of a finite buffer.
func (s *simulateCommand) limit(cmd *cobra.Command, u modelfile.Units) (limit sim.Limit, sizes []float64, err error) {
	switch {
	case cmd.Flags().Changed("capacity"):
		return sim.Capacity, []float64{float64(*s.capacity)}, refuseFlags(cmd, "--capacity", "buffer", "tail-drop")
	case len(*s.runs.buffers) == 0:
		return sim.NoLimit, nil, refuseFlags(cmd, "an infinite buffer; give --buffer a size", "buffer", "tail-drop")
	}
	for _, text := range *s.runs.buffers {
		size, err := parseWork(u, text)
		if err != nil {
			return 0, nil, err
		}
		sizes = append(sizes, size)
	}
	if *s.tailDrop {
		return sim.WorkFits, sizes, nil
	}
	return sim.WorkFound, sizes, nil
}

func isSize(text string) bool {
	quantity, err := units.Parse(text)
	return err == nil && quantity.Dimension == units.Size
}

func hasFiniteMeanWait(m mapg1.Model) bool {
	for i := range m.Classes {
		if !number(m.ServiceOf(i).Moment(2)).known() {
			return false
		}
	}
	return true
}
