package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/measure"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

type lossCommand struct {
	engine          *engineFlags
	capacity, class *string
}

func newLossCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "loss MODEL (--buffer B | --capacity N)",
		Short: "The fraction of arrivals that a finite buffer loses",
		Long: `Loss prints the exact fraction of arrivals that are lost. The load may be above one.

With --buffer, an arrival that finds more than B of work is turned away whole. B is
a time, which makes it a timeout, or a size if the model has a link. For a fluid
model it is the most that the buffer holds.

With --capacity, the system holds at most N customers, those in service included.`,
		Example: `  qtail loss examples/models/packets.yaml --buffer 512kB
  qtail loss examples/models/voice-data.yaml --buffer 50ms,100ms,200ms --class voice
  qtail loss examples/models/paper.yaml --capacity 600`,
		Args: modelArgument,
	}
	l := &lossCommand{engine: addEngineFlags(cmd)}
	l.capacity = cmd.Flags().String("capacity", "", "the most customers `N` that the system holds")
	l.class = addClassFlag(cmd, l.engine.model, "`name` of the class whose loss is meant (default all customers)")
	addBufferFlag(cmd)
	addJSONFlag(cmd)
	addSweepFlags(cmd)
	cmd.RunE = l.run
	return cmd
}

func parseCapacity(text string) (float64, error) {
	n, err := units.ParseNumber(text)
	if err != nil || n < 1 || n > mapg1.MaxCapacity || n != math.Trunc(n) {
		return 0, fmt.Errorf("%s is not a whole number of customers from 1 to %d; for a size or a time, use --buffer", units.Quote(text), mapg1.MaxCapacity)
	}
	return n, nil
}

func (l *lossCommand) run(cmd *cobra.Command, args []string) error {
	switch buffer, _ := cmd.Flags().GetString("buffer"); {
	case buffer == "" && *l.capacity == "":
		return invalid("--capacity is needed, in customers, or --buffer, as a size or a time")
	case buffer != "" && *l.capacity != "":
		return invalid("give --buffer or --capacity, not both")
	}
	return l.engine.model.answer(cmd, args[0], func(file *modelfile.File, buffer string) (result, error) {
		if file.Fluid != nil {
			return lossFluid(cmd, file, buffer)
		}
		return l.find(cmd, file, buffer)
	})
}

// A lossResult is what loss has found for one model.
type lossResult struct {
	*lossCommand
	file      *modelfile.File
	model     mapg1.Model
	limit     sim.Limit
	size      float64
	loss      reading
	low, high outcome // bracket the share of work that a switch loses; high.err if there is none
}

func (l *lossCommand) find(cmd *cobra.Command, file *modelfile.File, buffer string) (_ *lossResult, err error) {
	r := &lossResult{lossCommand: l, file: file, limit: sim.WorkFound, high: outcome{err: qtail.ErrUndefined}}
	if buffer != "" {
		r.size, err = parseWork(file.Units, buffer)
	} else {
		r.limit = sim.Capacity
		r.size, err = parseFlag("--capacity", *l.capacity, parseCapacity)
	}
	if err != nil {
		return nil, err
	}
	if r.model, err = file.Queue(); err != nil {
		return nil, err
	}
	class, err := classIndex(file, *l.class)
	if err != nil {
		return nil, err
	}
	queue, err := l.engine.queue(cmd, r.model, false)
	if err != nil {
		return nil, err
	}
	found, err := findTails(cmd, queue, sim.Query{Measure: sim.Lost, Limit: r.limit, Classes: class}, r.size)
	if err != nil {
		return nil, l.engine.explain(file, err)
	}
	if r.loss = found[0]; r.limit == sim.WorkFound && class == nil && r.loss.confidence == 0 {
		r.addBracket(cmd, queue)
	}
	return r, cmd.Context().Err()
}

func (r *lossResult) addBracket(cmd *cobra.Command, queue *measure.Queue) {
	buffer, err := queue.Buffer(r.size)
	if err == nil {
		r.low.Estimate, r.high.Estimate, err = buffer.DropLoss(cmd.Context())
	}
	if _, short := errors.AsType[*qtail.AccuracyError](err); short { // its ends still hold
		err = nil
	}
	r.high.err = err
	warnOfSide(cmd, "the loss of a switch", err)
}

// bracket returns ends that take in their own errors.
func (r *lossResult) bracket() (low, high float64) {
	return max(r.low.Value-r.low.Error, 0), min(r.high.Value+r.high.Error, 1)
}

type lossReport struct {
	Class       string      `json:"class,omitempty"`
	TimeUnit    string      `json:"time_unit,omitempty"`
	Phases      number      `json:"phases"`
	Load        number      `json:"load"`
	Servers     int         `json:"servers"`
	Capacity    number      `json:"capacity,omitempty"`
	Buffer      number      `json:"buffer,omitempty"`
	BufferBytes number      `json:"buffer_bytes,omitempty"`
	Loss        number      `json:"loss"`
	Error       number      `json:"error"`
	Accurate    bool        `json:"accurate"`
	Approximate bool        `json:"approximate"`
	Confidence  float64     `json:"confidence,omitempty"`
	Method      string      `json:"method"`
	SwitchLoss  *lossBounds `json:"switch_loss,omitempty"`
}

type lossBounds struct {
	Low  number `json:"low"`
	High number `json:"high"`
}

// MarshalJSON writes the result's report.
func (r *lossResult) MarshalJSON() ([]byte, error) {
	report := lossReport{
		Class: *r.class, Phases: number(r.model.Phases()), Load: number(r.model.Load()), Servers: max(r.model.Servers, 1),
		Loss: number(r.loss.Value), Error: number(r.loss.Error), Accurate: r.loss.err == nil,
		Approximate: r.loss.approximate, Confidence: r.loss.confidence, Method: r.loss.method,
	}
	if r.limit == sim.Capacity {
		report.Capacity = number(r.size)
	} else {
		report.Buffer, report.BufferBytes, report.TimeUnit = number(r.size), number(r.size*r.file.Units.Link/8), jsonTimeUnit(r.file.Units)
	}
	if low, high := r.bracket(); r.high.err == nil {
		report.SwitchLoss = &lossBounds{number(low), number(high)}
	}
	return json.Marshal(report)
}

func (r *lossResult) cells() (header, row []string) {
	return []string{"offered load", "loss"}, []string{formatNearOne(r.model.Load()), r.loss.format(units.Plain, r.engine.tolerance.digits())}
}

func (r *lossResult) write(cmd *cobra.Command, asJSON bool) error {
	var short shortfalls
	_ = short.note(r.loss.err) // findTails has returned any other error
	if asJSON {
		return short.after(writeJSON(cmd, r))
	}
	who, name, size := customerNoun(r.file.Units), "buffer", formatWork(r.file.Units, r.size)
	if r.limit == sim.Capacity {
		name, size = "capacity", formatPoint(r.size, units.Plain)
	}
	if *r.class != "" {
		who += " of " + *r.class
	}
	t := newTable(cmd)
	t.row(capitalized(fmt.Sprintf("%s %s are lost with a %s of %s.", r.loss.inWords(), who, name, size)))
	t.row()
	t.row("loss", "= "+r.loss.format(units.Plain, r.engine.tolerance.digits()))
	t.row(name, "= "+size)
	t.row("load", "= "+formatNearOne(r.model.Load()))
	if r.model.Servers > 1 {
		t.row("servers", fmt.Sprint("= ", r.model.Servers))
	}
	t.row("phases", "= "+formatPoint(r.model.Phases(), units.Plain))
	if low, high := r.bracket(); r.high.err == nil && high >= negligible {
		what := map[bool]string{true: "bytes", false: "work"}[r.file.Units.Sized]
		t.paragraph(fmt.Sprintf("A switch that drops whatever does not fit loses between %s and %s of the %s.",
			units.FormatNumber(roundDown(low, 3), 3), units.FormatNumber(units.RoundUp(high, 3), 3), what))
	}
	return short.after(t.flush())
}
