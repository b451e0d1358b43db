package cli

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/fluid"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

// fluidLoss is what loss has found for a fluid model.
type fluidLoss struct {
	Phases        number `json:"phases"`
	Load          number `json:"load"`
	Buffer        number `json:"buffer"`
	TimeUnit      string `json:"time_unit,omitempty"`
	Loss          number `json:"loss"`
	Error         number `json:"error"`
	Overflow      number `json:"overflow"`
	OverflowError number `json:"overflow_error"`
	Accurate      bool   `json:"accurate"`
	Approximate   bool   `json:"approximate"`
	fluidBasis

	run            *fluidRun
	loss, overflow fluidReading
}

func lossFluid(cmd *cobra.Command, file *modelfile.File, text string) (result, error) {
	r, err := startFluid(cmd, file, "class")
	if err != nil {
		return nil, err
	}
	buffer, err := parseFlag("--buffer", text, file.Units.Buffer)
	if err != nil {
		return nil, err
	}
	l := &fluidLoss{Phases: r.phases(), Load: number(r.model.Load()), Buffer: number(buffer), TimeUnit: jsonTimeUnit(file.Units), Overflow: null(), OverflowError: null(), run: r}
	start := time.Now()
	var found fluid.Loss
	if r.markov != nil {
		found, err = fluid.Finite(cmd.Context(), *r.markov, buffer, r.Solver()...)
	}
	var short *qtail.AccuracyError
	switch {
	case r.approximates(err):
		values, err := admission.FluidApproximation(cmd.Context(), r.model, heavytail.FractionLost, []float64{buffer}, r.Seed)
		if err != nil {
			return nil, r.explain(err)
		}
		l.loss, l.Approximate, l.fluidBasis = approximateReading(values[0]), true, newFluidBasis(values[0])
	case err == nil || errors.As(err, &short):
		l.loss.outcome, l.overflow.outcome = outcome{found.Fraction, err}, outcome{found.Overflow, err}
		l.Overflow, l.OverflowError, l.Method = number(found.Overflow.Value), number(found.Overflow.Error), admission.FluidExact
	default:
		return nil, r.explain(err)
	}
	l.Loss, l.Error, l.Accurate = number(l.loss.Value), number(l.loss.Error), l.loss.err == nil
	r.tell("the loss", string(l.Method), start)
	return l, nil
}

func (l *fluidLoss) cells() (header, row []string) {
	return []string{"loss", "load"}, []string{l.loss.format(units.Plain, l.run.digits()), formatNearOne(float64(l.Load))}
}

func (l *fluidLoss) write(cmd *cobra.Command, asJSON bool) error {
	if asJSON {
		return cmp.Or(writeJSON(cmd, l), l.loss.err)
	}
	t, buffer := newTable(cmd), formatPoint(float64(l.Buffer), l.run.amount())
	t.row(fmt.Sprintf("A buffer of %s loses %s the fluid.", buffer, l.loss.words()))
	t.row()
	t.row("loss", "= "+l.loss.format(units.Plain, l.run.digits()))
	if !l.Approximate {
		t.row("overflow", "= "+l.overflow.format(units.Plain, l.run.digits()))
	}
	t.row("buffer", "= "+buffer)
	t.row("load", "= "+formatNearOne(float64(l.Load)))
	if l.Approximate {
		t.paragraph(describeBasis(l.loss.value))
	} else {
		t.row("phases", "= "+formatPoint(float64(l.Phases), units.Plain))
	}
	return cmp.Or(t.flush(), l.loss.err)
}
