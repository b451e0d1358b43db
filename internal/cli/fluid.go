package cli

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/fluid"
	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

// fluidRun is a fluid model, with the flags that say how to work on it.
type fluidRun struct {
	cmd   *cobra.Command
	file  *modelfile.File
	model heavytail.Model
	admission.FluidOptions
	markov *fluid.Model // nil unless every source is
}

// newFluidRun refuses the flags that are named, and those that no fluid command takes.
func newFluidRun(cmd *cobra.Command, file *modelfile.File, model heavytail.Model, refused ...string) (*fluidRun, error) {
	r := &fluidRun{cmd: cmd, file: file, model: model}
	if err := refuseFlags(cmd, "a fluid model", append(refused, "method", "capacity")...); err != nil {
		return nil, err
	}
	r.Approximate, _ = cmd.Flags().GetBool("approximate")
	r.Seed, _ = cmd.Flags().GetUint64("seed")
	r.Tolerance, _ = units.ParseNumber(cmd.Flags().Lookup("tolerance").Value.String())
	r.Slow = func(seconds float64) { expect(cmd, time.Duration(seconds*float64(time.Second))) }
	markov, err := model.Markov()
	if errors.Is(err, qtail.ErrUnsupported) {
		return r, refuseFlags(cmd, "on periods that are not phase-type, for which the result is approximate", "tolerance")
	}
	r.markov = &markov
	if errors.Is(err, qtail.ErrTooLarge) && r.Approximate {
		r.markov, err = nil, nil
	}
	return r, r.explain(err)
}

// startFluid is newFluidRun for the file's model as it stands.
func startFluid(cmd *cobra.Command, file *modelfile.File, refused ...string) (*fluidRun, error) {
	model, err := namedFluidModel(file)
	if err != nil {
		return nil, err
	}
	return newFluidRun(cmd, file, model, refused...)
}

// explain names the file, and the way out of a model that is too large.
func (r *fluidRun) explain(err error) error {
	if errors.Is(err, qtail.ErrTooLarge) && r.markov != nil && !r.Approximate {
		err = fmt.Errorf("%w; --approximate simulates it instead", err)
	}
	if m, u := r.model, r.file.Units; errors.Is(err, qtail.ErrUnstable) && m.Load() >= 1-1e-14 {
		err = fmt.Errorf("%w: the capacity, %s, is not above the mean rate, %s", qtail.ErrUnstable, u.FormatFlow(m.Capacity), u.FormatFlow(m.MeanRate()))
	}
	return inFile(r.file, err)
}

// approximates reports whether to go on without the exact solver, which gave this error.
func (r *fluidRun) approximates(err error) bool {
	return r.markov == nil || r.Approximate && errors.Is(err, qtail.ErrTooLarge)
}

// tell serves --verbose.
func (r *fluidRun) tell(what, method string, start time.Time) {
	if verbose, _ := r.cmd.Flags().GetBool("verbose"); verbose {
		say(r.cmd, fmt.Sprintf("%s by %s: answered in %sms", what, method, units.FormatNumber(1e3*time.Since(start).Seconds(), 2)))
	}
}

func (r *fluidRun) digits() int { return new(tolerance(r.Tolerance)).digits() }

// amount is the dimension of a buffer.
func (r *fluidRun) amount() units.Dimension {
	if r.file.Units.Bits {
		return units.Size
	}
	return units.Plain
}

// fluidReading is one result, exact or not.
type fluidReading struct {
	outcome
	value admission.FluidValue // if it is approximate
}

// approximateReading marks a simulation that was too short as one that misses its accuracy.
func approximateReading(v admission.FluidValue) fluidReading {
	f := fluidReading{outcome{Estimate: v.Estimate}, v}
	if v.Rough {
		f.err = fmt.Errorf("%w: the event is too rare to simulate, and the model too large to solve", qtail.ErrAccuracy)
	}
	if v.Rough && v.Value == 0 {
		f.Estimate = qtail.Estimate{Value: math.NaN(), Error: math.NaN()}
	}
	return f
}

func (f fluidReading) format(d units.Dimension, digits int) string {
	switch {
	case f.value.By != "":
		return f.outcome.format(d, 3) + "  (approximate: " + string(f.value.By) + ")"
	case f.err == nil && f.Estimate == qtail.Estimate{}:
		return "0"
	case f.err == nil && f.Value == 0 && f.Error <= negligible:
		return "below " + formatNumber(negligible)
	}
	return f.outcome.format(d, digits)
}

// words is the probability as people say it, before a noun.
func (f fluidReading) words() string {
	text := shareInWords(f.Value)
	switch {
	case math.IsNaN(f.Value):
		return "an unknown share of"
	case f.Value == 0 && f.Error > 0:
		return "under " + formatNumber(f.Error) + " of"
	case f.Value <= 0:
		return "none of"
	case !strings.HasSuffix(text, " of"):
		text += " parts of"
	}
	switch f.value.By {
	case admission.FluidBufferless:
		return "at most " + text
	case admission.FluidBridge, admission.FluidSimulation:
		return "about " + text
	}
	return text
}

// fluidBasis is the JSON that says what an approximate value rests on.
type fluidBasis struct {
	Method admission.FluidMethod `json:"method,omitempty"`
	Bridge *bridgeReport         `json:"bridge,omitempty"`
}

type bridgeReport struct {
	Exponentials int    `json:"exponentials"`
	Misfit       number `json:"misfit"`
	Movement     number `json:"movement"`
	Margin       number `json:"margin"`
}

func newFluidBasis(v admission.FluidValue) fluidBasis {
	basis := fluidBasis{Method: v.By}
	if b := v.Bridge; v.By == admission.FluidBridge {
		basis.Bridge = &bridgeReport{b.Exponentials, number(b.Misfit), number(b.Movement), number(b.Margin())}
	}
	return basis
}

// describeBasis says how far a value can be trusted, unless it is exact.
func describeBasis(v admission.FluidValue) string {
	percent := func(x float64) string { return units.FormatNumber(100*x, 2) + "%" }
	switch b := v.Bridge; v.By {
	case admission.FluidBridge:
		return fmt.Sprintf("APPROXIMATE: each heavy on period was replaced by %d exponentials, with a misfit of %s. "+
			"The last of them moved the result by %s. The margin for both is %s.", b.Exponentials, percent(b.Misfit), percent(b.Movement), percent(b.Margin()-1))
	case admission.FluidSimulation:
		return "APPROXIMATE: simulated, with an interval at 99% confidence."
	case admission.FluidBufferless:
		return "Proved: even with no buffer the target is met, whatever the laws of the on periods."
	}
	return ""
}
