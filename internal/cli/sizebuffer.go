package cli

import (
	"errors"
	"fmt"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/admission"
	"github.com/qtail/qtail/internal/units"
)

// sizeCapacity finds the least capacity, in customers, for a loss.
func sizeCapacity(g *goal) (*decided, error) {
	f, r, err := g.size("capacity", admission.ForBuffer)
	if err != nil {
		return nil, err
	}
	r.Buffer = amounts(f, 1)
	headline := fmt.Sprintf("Room for %s %s, those in service included, is enough%s: %s are lost.",
		formatPoint(f.Answer.Value, units.Plain), g.customers(), f.basis(), atMost(g.probability))
	caption := "The least capacity x, in customers, with loss <= " + formatPoint(g.probability, units.Plain)
	return tabulate(f, r, headline, caption, []string{"x"}, func(row admission.Row[admission.Sized]) []string {
		return []string{formatPoint(row.Result.Value, units.Plain)}
	}), nil
}

// sizeBuffer finds the least buffer of work, for a tail or a loss. For a loss,
// withCapacity adds the capacity in customers, which answers if the other cannot.
func sizeBuffer(g *goal, withCapacity bool) (*decided, error) {
	inCustomers := *g
	withCapacity = withCapacity && g.isLoss() && g.question.Of == "" && !g.question.Approximate
	if g.isLoss() {
		g.question.Target.Measure = admission.Timeout
	}
	f, r, err := g.size("buffer", admission.ForBuffer)
	if withCapacity && (errors.Is(err, qtail.ErrUnsupported) || errors.Is(err, qtail.ErrTooLarge) || f.short != nil) {
		if result, other := sizeCapacity(&inCustomers); other == nil {
			result.warnings = append(result.warnings, "the buffer of work is left out: "+message(errors.Join(err, f.short)))
			return result, nil
		}
	}
	if err != nil {
		return nil, err
	}

	link, header := g.file.Units.Link, []string{"x"}
	if g.isLoss() {
		r.Work = amounts(f, 1)
	} else {
		r.Buffer = amounts(f, 1)
	}
	if link > 0 {
		r.Bytes, r.AnswerBytes = amounts(f, link/8), new(r.Answer*number(link/8))
		header = append(header, "at "+units.Format(link, units.BitRate))
	}
	if withCapacity {
		// A capacity that is out of reach, as with a law per class, is null.
		capacity, report, _ := inCustomers.size("capacity", admission.ForBuffer)
		r.Buffer, r.Error, header = amounts(capacity, 1), report.Error, append(header, "or in "+g.customers())
	}
	return tabulate(f, r, bufferHeadline(f), "The least buffer x with "+g.condition("x"), header, func(row admission.Row[admission.Sized]) []string {
		cells := []string{units.Format(row.Result.Value, g.timeDimension())}
		switch {
		case row.Method == admission.Exact && !g.isLoss():
			cells[0] = outcome{row.Result.Estimate, row.Err}.format(g.timeDimension(), g.tolerance.digits())
		case hasBound(row.Method):
			cells[0] = formatEnough(number(row.Result.Value), g.timeDimension())
		}
		if link > 0 {
			cells = append(cells, formatEnough(g.enough(row.Method, row.Result)*number(link), units.Size))
		}
		if capacity, ok := r.Buffer[row.Method]; withCapacity && ok && capacity.known() {
			return append(cells, formatPoint(float64(capacity), units.Plain))
		}
		return append(cells, "-")
	}), nil
}

// enough returns a buffer that suffices. Only an exact quantile lies in the
// middle of its bounds; the others are at the safe end.
func (g *goal) enough(m admission.Method, buffer admission.Sized) number {
	if m == admission.Exact && !g.isLoss() {
		return number(buffer.Value + buffer.Error)
	}
	return number(buffer.Value)
}

func bufferHeadline(f finding[admission.Sized]) string {
	x := f.enough(f.By, f.Answer)
	time := formatEnough(x, f.timeDimension())
	size, fate := time, f.fate(atMost(f.probability), f.question.Of, f.question.Target.Measure, time)
	if link := f.file.Units.Link; link > 0 {
		size = formatEnough(x*number(link), units.Size)
	}
	if f.isLoss() {
		fate = f.share(atMost(f.probability), f.question.Of) + " are lost"
	}
	return fmt.Sprintf("A buffer of %s is enough%s: %s.", size, f.basis(), fate)
}
