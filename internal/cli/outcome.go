package cli

import (
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/measure"
)

// shortMark follows a printed result that misses the tolerance.
const shortMark = "ACCURACY NOT REACHED"

// A result that is shown to be below negligible is good news, and no shortfall.
const negligible = measure.Negligible

// An outcome is an estimate, or why there is none. The estimate is NaN if there is
// none, and the best one reached if err is a [qtail.AccuracyError].
type outcome struct {
	qtail.Estimate
	err error
}

func newOutcome(e qtail.Estimate, err error) outcome {
	var short *qtail.AccuracyError
	switch {
	case errors.As(err, &short) && (outcome{Estimate: short.Best}).isNegligible():
		e, err = short.Best, nil
	case errors.As(err, &short):
		e = short.Best
	case err != nil:
		e = qtail.Estimate{Value: math.NaN(), Error: math.NaN()}
	}
	return outcome{e, err}
}

func (o outcome) isNegligible() bool {
	return o.err == nil && o.Error > 0 && math.Abs(o.Value)+o.Error < negligible
}

// numbers returns the value and its bound for JSON, or nulls unless they are good.
func (o outcome) numbers() (value, bound number) {
	if o.err != nil {
		return null(), null()
	}
	return number(o.Value), number(o.Error)
}

// format prints a result that was asked for, marked if it misses the tolerance.
func (o outcome) format(d units.Dimension, digits int) string {
	switch {
	case o.isNegligible():
		return "below " + formatNumber(negligible)
	case o.err == nil:
		return formatIn(o.Estimate, d, 1, digits)
	case !number(o.Value).known():
		return "unknown  " + shortMark
	}
	return formatIn(o.Estimate, d, 1, digits) + "  " + shortMark
}

// absence is what a table shows for a side quantity that has no value.
func absence(err error) string {
	switch {
	case errors.Is(err, qtail.ErrUndefined):
		return "does not exist"
	case errors.Is(err, qtail.ErrUnsupported):
		return "not available"
	}
	return "out of reach"
}

// warnOfSide reports a failed side quantity, which must not fail the command. One
// that does not exist needs no warning.
func warnOfSide(cmd *cobra.Command, name string, err error) {
	if err != nil && !errors.Is(err, qtail.ErrUndefined) && cmd.Context().Err() == nil {
		warn(cmd, "%s is left out: %s", name, message(err))
	}
}

// shortfalls collects the results that were asked for and miss the tolerance, so
// that the command can print its best estimates before it fails.
type shortfalls struct {
	first error
	count int
}

// note keeps an error of accuracy, and returns any other.
func (s *shortfalls) note(err error) error {
	if !errors.Is(err, qtail.ErrAccuracy) {
		return err
	}
	if s.count++; s.first == nil {
		s.first = err
	}
	return nil
}

// after returns the error of printing, or else the shortfalls as one error.
func (s *shortfalls) after(printing error) error {
	switch {
	case printing != nil:
		return printing
	case s.count > 1:
		return fmt.Errorf("%w (and %d more)", s.first, s.count-1)
	}
	return s.first
}
