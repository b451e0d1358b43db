package cli

import (
	"errors"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
)

func newSizeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "size MODEL --target P [--at X]",
		Short: "How large a buffer, or how fast a server, the sources need",
		Long: `Size prints the buffer x with P(W > x) = P, exactly and by four approximations.
With --at X it prints instead the least server speed at which P(W > X) is at
most P, as a multiple of the model's, and as a link speed if service is in sizes.

With --criterion loss, the buffer and X are capacities in customers, and P limits
the loss.`,
		Example: `  qtail size examples/models/paper.yaml --target 1e-9
  qtail size examples/models/packets.yaml --target 1e-6 --at 500us`,
		Args: modelArgument,
	}
	flags := addGoalFlags(cmd, "find the least speed for this delay `X`, or this capacity for --criterion loss")
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return runSize(cmd, flags, args[0]) }
	return cmd
}

func runSize(cmd *cobra.Command, flags *goalFlags, path string) error {
	file, err := flags.model.load(cmd, path)
	if err != nil {
		return err
	}
	if file.Fluid != nil {
		goal, err := flags.fluidGoal(cmd, file)
		if err != nil {
			return err
		}
		return sizeFluid(cmd, file, goal)
	}
	model, err := file.Queue()
	if err != nil {
		return err
	}
	methods, size := admission.PaperMethods(), sizeSpeed
	if *flags.at == "" {
		methods, size = slices.DeleteFunc(methods, byRate), sizeBuffer
	} else if at, _ := units.Parse(*flags.at); at.Dimension == units.Size && !flags.isLoss() {
		return invalid("--at: the time that a size stands for changes with the link speed, which is being sought; give a time")
	}
	g, err := flags.queueGoal(cmd, file, methods)
	if err != nil {
		return err
	}
	return size(g, model)
}

type sizeReport struct {
	Buffer byMethod[number] `json:"buffer,omitempty"`
	Bytes  byMethod[number] `json:"buffer_bytes,omitempty"`
	Speed  byMethod[number] `json:"speed,omitempty"`
	Link   byMethod[number] `json:"link,omitempty"`
	Error  number           `json:"error"` // of the exact buffer or speed
	goalReport
}

// estimates runs compute for each method, and returns the values and the exact one's error.
func (g *goal) estimates(compute func(admission.Method) (qtail.Estimate, error)) (byMethod[number], number, error) {
	values, bound := nulls(g.chosen), null()
	err := g.each(func(m admission.Method) error {
		e, err := compute(m)
		// A search that ends on a tie has a probability as its best estimate, and no value.
		if err == nil || m == admission.Exact && e.Value > 0 && errors.Is(err, qtail.ErrAccuracy) {
			if values[m] = number(e.Value); m == admission.Exact {
				bound = number(e.Error)
			}
		}
		return err
	})
	return values, bound, err
}

func scaled(values byMethod[number], factor float64) byMethod[number] {
	result := byMethod[number]{}
	for m, value := range values {
		result[m] = value * number(factor)
	}
	return result
}

// formatEnough prints an amount rounded up, so that the printed one suffices.
func formatEnough(x number, d units.Dimension) string {
	display := units.DisplayFor(float64(x), d)
	return formatNumber(units.RoundUp(units.Round(float64(x)/display.Size, 14), defaultDigits)) + display.Name
}

func sizeBuffer(g *goal, model mapg1.Model) error {
	var r sizeReport
	var err error
	r.Buffer, r.Error, err = g.estimates(func(m admission.Method) (qtail.Estimate, error) {
		return g.planner.Buffer(g.cmd.Context(), g.limit.Measure, g.limit.Probability, m)
	})
	if err != nil {
		return err
	}
	header := []string{"method", "x"}
	if link := g.file.Units.Link; link > 0 && !g.isLoss() {
		r.Bytes, header = scaled(r.Buffer, link/8), append(header, "at "+units.Format(link, units.BitRate))
	}
	r.goalReport = g.report(model)
	return g.finish(r.goalReport, r, func(t *table) {
		if g.isLoss() {
			t.row("The least capacity x, in customers, with loss <= " + formatPoint(g.limit.Probability, units.Plain))
		} else {
			t.row("The least buffer x with " + g.condition("x"))
		}
		t.row()
		t.row(header...)
		for _, m := range g.chosen {
			x := r.Buffer[m]
			cells := []string{methodLabel(m), units.Format(float64(x), g.levelDimension()), ""}
			switch {
			case !x.known():
				cells[1] = g.failure(m)
			case g.isLoss():
				cells[1] = formatPoint(float64(x), units.Plain)
			case m == admission.Exact:
				cells[1] = outcome{qtail.Estimate{Value: float64(x), Error: float64(r.Error)}, g.errs[m]}.format(g.levelDimension(), g.tolerance.digits())
				x += r.Error
			}
			if r.Bytes != nil && x.known() {
				cells[2] = formatEnough(x*number(g.file.Units.Link), units.Size)
			}
			t.row(cells[:len(header)]...)
		}
	})
}

func sizeSpeed(g *goal, model mapg1.Model) error {
	var r sizeReport
	var err error
	r.Speed, r.Error, err = g.estimates(func(m admission.Method) (qtail.Estimate, error) {
		return g.planner.Speed(g.cmd.Context(), g.limit, m)
	})
	if err != nil {
		return err
	}
	header := []string{"method", "speed", "load"}
	if g.file.Units.Sized {
		r.Link, header = scaled(r.Speed, g.file.Units.Link), append(header, "link")
	}
	r.goalReport = g.report(faster(model, float64(r.Speed[g.answering()])))
	return g.finish(r.goalReport, r, func(t *table) {
		t.row("The least server speed, as a multiple of the model's, with " + g.givenCondition())
		t.row()
		t.row(header...)
		for _, m := range g.chosen {
			speed := r.Speed[m]
			cells := []string{methodLabel(m), g.failure(m), "", ""}
			switch {
			case math.IsInf(float64(speed), 1):
				cells[1] = "infinite"
			case speed.known():
				load := model.Load() / float64(speed)
				cells = []string{methodLabel(m), formatEnough(speed, units.Plain), units.FormatNumber(load, 3), formatEnough(r.Link[m], units.BitRate)}
			}
			t.row(cells[:len(header)]...)
		}
	})
}

// faster returns the model with a server of this speed, or an empty one if there
// is no such model.
func faster(model mapg1.Model, speed float64) mapg1.Model {
	classes := slices.Clone(model.Classes)
	for i, c := range classes {
		if c.Service == nil {
			c.Service = model.Service
		}
		var err error
		if classes[i].Service, err = dist.Scale(c.Service, 1/speed); err != nil {
			return mapg1.Model{}
		}
	}
	return mapg1.Model{Classes: classes}
}
