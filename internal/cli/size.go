package cli

import (
	"fmt"
	"math"
	"sync"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

type sizeCommand struct {
	flags    *goalFlags
	resource *string
	class    *string
}

func newSizeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "size MODEL --target P [--at X] [--for servers]",
		Short: "How large a buffer, how fast a server or how many servers the sources need",
		Long: `Size prints the buffer x with P(W > x) = P. With --at X it prints instead the
least server speed at which P(W > X) is at most P, as a multiple of the model's,
and as a link speed if service is in sizes; with --for servers, the fewest
servers. The approximations that apply follow the answer.

A speed or a number of servers also meets every class's own target in the model
file. If a class has one, --at and --target may be left out.

With --criterion loss, P limits the loss. X is a capacity in customers or, with
a unit, a buffer of that size or time. The buffer sought is a size on a link and
else a capacity; --for buffer or --for capacity chooses.`,
		Example: `  qtail size examples/models/paper.yaml --target 1e-9
  qtail size examples/models/packets.yaml --target 1e-6 --at 500us
  qtail size examples/models/packets.yaml --target 1e-6 --criterion loss`,
		Args: modelArgument,
	}
	flags := addGoalFlags(cmd, "find the least speed for this delay `X`, or for --criterion loss this capacity or buffer")
	s := &sizeCommand{
		flags:    flags,
		resource: addChoiceFlag(cmd, "for", "what to find; auto is a speed with --at, and else a buffer", "auto", "buffer", "capacity", "speed", "servers"),
		class:    addClassFlag(cmd, flags.model, "`name` of the class whose customers --target is about (default all customers)"),
	}
	cmd.RunE = s.run
	return cmd
}

func (s *sizeCommand) run(cmd *cobra.Command, args []string) error {
	if err := s.flags.read(cmd); err != nil {
		return err
	}
	var once sync.Once
	return s.flags.model.answer(cmd, args[0], func(file *modelfile.File, buffer string) (result, error) {
		if err := s.check(cmd, file); err != nil {
			return nil, err
		}
		once.Do(func() { s.warnOfTargets(cmd, file) })
		flags := s.flags.withBuffer(buffer)
		if file.Fluid == nil {
			return s.decide(cmd, flags, file)
		}
		goal, err := flags.fluidGoal(cmd, file)
		if err != nil {
			return nil, err
		}
		return sizeFluid(cmd, file, goal)
	})
}

// sought returns what is to be found: the value of --for, but never "auto".
func (s *sizeCommand) sought(file *modelfile.File) string {
	switch {
	case *s.resource != "auto":
		return *s.resource
	case s.flags.hasPoint() || s.flags.probability == 0 && hasClassTargets(file):
		return "speed"
	case s.flags.isLoss() && file.Units.Link == 0 && file.Fluid == nil && *s.class == "":
		return "capacity"
	}
	return "buffer"
}

// check refuses the flags that do not go together.
func (s *sizeCommand) check(cmd *cobra.Command, file *modelfile.File) error {
	sought := s.sought(file)
	seeksLevel := isLevel(sought)
	switch at, _ := units.Parse(*s.flags.at); {
	case file.Fluid != nil && (sought == "servers" || sought == "capacity"):
		return invalid("--for %s does not apply to a fluid model; --for speed gives the capacity of its link", sought)
	case file.Fluid != nil && *s.class != "":
		return invalid("--class does not apply to the size of a fluid model")
	case file.Fluid != nil && !seeksLevel && !s.flags.hasPoint():
		return invalid("--at is needed")
	case seeksLevel && s.flags.hasPoint():
		return invalid("--for %s finds what --at or --buffer would give, so leave that out", sought)
	case sought == "capacity" && !s.flags.isLoss():
		return invalid("--for capacity goes with --criterion loss")
	case sought == "servers" && cmd.Flags().Changed("servers"):
		return invalid("--for servers finds what --servers would give, so leave that out")
	case file.Fluid == nil && sought == "speed" && at.Dimension == units.Size && !s.flags.isLoss():
		return invalid("--at: the time that a size stands for changes with the link speed, which is being sought; give a time")
	case sought == "speed" && (s.flags.swept.flag == "speed" || s.flags.swept.flag == "load"):
		return invalid("--%s: size finds the speed, so it cannot be swept", s.flags.swept.flag)
	}
	return nil
}

// isLevel reports whether what is sought is the level of the target.
func isLevel(sought string) bool { return sought == "buffer" || sought == "capacity" }

// warnOfTargets says where a target, or --class, has no effect.
func (s *sizeCommand) warnOfTargets(cmd *cobra.Command, file *modelfile.File) {
	switch sought := s.sought(file); {
	case !hasClassTargets(file):
	case isLevel(sought) && s.flags.probability > 0:
		warn(cmd, "the classes' own targets have no part in a %s; size without --target gives the speed that meets them", sought)
	case *s.class != "" && s.flags.probability == 0:
		warn(cmd, "--class has no effect without --target: every class's own target must hold")
	}
}

type sizeReport struct {
	Answer      number           `json:"answer"`
	AnswerError number           `json:"answer_error"`
	AnswerBytes *number          `json:"answer_bytes,omitempty"`
	For         string           `json:"for"`
	Class       string           `json:"class,omitempty"`
	Binding     *string          `json:"binding"`
	Buffer      byMethod[number] `json:"buffer,omitempty"` // for a loss, in customers
	Work        byMethod[number] `json:"buffer_work,omitempty"`
	Bytes       byMethod[number] `json:"buffer_bytes,omitempty"`
	Speed       byMethod[number] `json:"speed,omitempty"`
	Link        byMethod[number] `json:"link,omitempty"`
	Servers     byMethod[number] `json:"servers,omitempty"`
	Error       number           `json:"error"` // of the exact buffer or speed
	goalReport
}

// decide finds what the sources of a queue model need.
func (s *sizeCommand) decide(cmd *cobra.Command, flags *goalFlags, file *modelfile.File) (*decided, error) {
	model, err := file.Queue()
	if err != nil {
		return nil, err
	}
	sought := s.sought(file)
	g, err := flags.queueGoal(cmd, file, isLevel(sought))
	if err != nil {
		return nil, err
	}
	if *s.class != "" {
		if _, err := file.PresentClass(*s.class); err != nil {
			return nil, fmt.Errorf("--class: %w", err)
		}
		g.question.Of = *s.class
	}
	switch sought {
	case "speed":
		return sizeSpeed(g, model.Load())
	case "servers":
		return sizeServers(g, model.Load()*float64(max(model.Servers, 1)))
	case "capacity":
		return sizeCapacity(g)
	}
	return sizeBuffer(g, *s.resource == "auto")
}

// size asks the planner, and begins the report.
func (g *goal) size(sought string, resource admission.Resource) (finding[admission.Sized], sizeReport, error) {
	decision, err := g.planner.Size(g.cmd.Context(), resource, g.question)
	f, err := found(g, decision, err)
	r := sizeReport{
		Answer: f.answer(f.Answer.Value), AnswerError: null(), For: sought, Class: g.question.Of,
		Binding: orNull(f.Answer.Binding), Error: null(), goalReport: f.report(),
	}
	if hasBound(f.By) {
		r.AnswerError = f.answer(f.Answer.Error)
	}
	if row := exactRow(f); row != nil {
		r.Error = number(row.Result.Error)
	}
	return f, r, err
}

// exactRow returns the exact method's row if it has a value, even one that falls
// short of the tolerance.
func exactRow(f finding[admission.Sized]) *admission.Row[admission.Sized] {
	if len(f.Rows) == 0 || f.Rows[0].Method != admission.Exact || f.Rows[0].Err != nil && f.Rows[0].Result.Value == 0 {
		return nil
	}
	return &f.Rows[0]
}

// amounts returns each method's amount, times a factor.
func amounts(f finding[admission.Sized], factor float64) byMethod[number] {
	values := f.values(func(s admission.Sized) float64 { return s.Value * factor })
	if row := exactRow(f); row != nil {
		values[admission.Exact] = number(row.Result.Value * factor)
	}
	return values
}

// tabulate returns a result whose table has a row for each method, and whose row
// in a sweep is that of the answer.
func tabulate(f finding[admission.Sized], r sizeReport, headline, caption string, header []string, cells func(admission.Row[admission.Sized]) []string) *decided {
	line := func(row admission.Row[admission.Sized]) []string {
		line := make([]string, len(header))
		if line[0] = f.failure(row); row.Err == nil || row.Method == admission.Exact && exactRow(f) != nil {
			copy(line, cells(row))
		}
		return line
	}
	hasBinding := hasClassTargets(f.file) && (r.For == "speed" || r.For == "servers")
	with := func(binding string, cells []string) []string {
		if hasBinding {
			return append(cells, binding)
		}
		return cells
	}
	result := f.result(r, headline, func(t *table) {
		t.row(caption)
		t.row()
		t.row(with("binding", append([]string{"method"}, header...))...)
		for _, row := range f.Rows {
			label := methodLabel(row.Method)
			if row.Method == admission.Poisson && isErlangC(f, r) {
				label += " (Erlang C)"
			}
			t.row(with(row.Result.Binding, append([]string{label}, line(row)...))...)
		}
	})
	result.header = with("binding", append(header[:len(header):len(header)], "method"))
	for _, row := range f.Rows {
		if row.Method == f.By {
			result.row = with(row.Result.Binding, append(line(row), f.By.String()))
		}
	}
	return result
}

// isErlangC reports whether the Poisson row is Erlang's formula, which otherwise
// has a row of its own.
func isErlangC(f finding[admission.Sized], r sizeReport) bool {
	_, hasOwnRow := r.Servers[admission.ErlangC]
	return r.For == "servers" && !hasOwnRow && len(*f.methods) == 0 && !f.isLoss() && keys.Of(f.wholeModel())&keys.Priority == 0
}

func sizeSpeed(g *goal, load float64) (*decided, error) {
	f, r, err := g.size("speed", admission.ForSpeed)
	if err != nil {
		return nil, err
	}
	link, speed := g.file.Units.Link, formatEnough(r.Answer, units.Plain)
	header, answer := []string{"speed", "load"}, speed+" times the speed is enough"
	if r.Speed = amounts(f, 1); g.file.Units.Sized {
		r.Link, header = amounts(f, link), append(header, "link")
		answer = fmt.Sprintf("A link of %s, %s times the model's, is enough", formatEnough(r.Answer*number(link), units.BitRate), speed)
	}
	caption := "The least server speed, as a multiple of the model's, with " + g.conditions()
	result := tabulate(f, r, f.sentence(answer, f.Answer.Binding), caption, header, func(row admission.Row[admission.Sized]) []string {
		speed := row.Result.Value
		if math.IsInf(speed, 1) {
			return []string{"infinite"}
		}
		return []string{formatEnough(number(speed), units.Plain), units.FormatNumber(load/speed, 3), formatEnough(number(speed*link), units.BitRate)}
	})
	if servers := max(g.file.Servers, 1); r.Answer > 1 && r.Answer.known() {
		meaning := "one faster server"
		if servers > 1 {
			meaning = fmt.Sprintf("%d faster servers", servers)
		}
		result.note = fmt.Sprintf("This speed means %s, not %.0f servers; --for servers finds how many are needed.",
			meaning, math.Ceil(f.Answer.Value*float64(servers)))
	}
	return result, nil
}

// sizeServers takes the work that arrives in unit time.
func sizeServers(g *goal, offered float64) (*decided, error) {
	f, r, err := g.size("servers", admission.ForServers)
	if err != nil {
		return nil, err
	}
	r.Servers = amounts(f, 1)
	headline := f.sentence(counted(int(f.Answer.Value), "server is enough", "servers are enough"), f.Answer.Binding)
	if poisson := r.Servers[admission.Poisson]; f.By != admission.Poisson && poisson < r.Answer {
		headline += fmt.Sprintf(" Without bursts %.0f would do.", poisson)
	}
	return tabulate(f, r, headline, "The fewest servers with "+g.conditions(), []string{"servers", "load"}, func(row admission.Row[admission.Sized]) []string {
		return []string{formatPoint(row.Result.Value, units.Plain), formatLoad(offered / row.Result.Value)}
	}), nil
}
