package heavytail

import (
	"fmt"

	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/fluid"
)

// Markov returns the model for the exact solver. If some on period is not
// phase-type, the error is [qtail.ErrUnsupported] and names its class.
func (m Model) Markov() (fluid.Model, error) {
	return m.markov(func(c Class) (dist.Law, error) { return c.OnPeriod, nil })
}

// markov converts the model, with the on periods that onPeriod gives.
func (m Model) markov(onPeriod func(Class) (dist.Law, error)) (fluid.Model, error) {
	if err := m.Validate(); err != nil {
		return fluid.Model{}, err
	}
	result := fluid.Model{Capacity: m.Capacity}
	for i, c := range m.Classes {
		source := c.Modulated
		if source == nil {
			law, err := onPeriod(c)
			if err == nil {
				source, err = fluid.OnOff(c.PeakRate, c.MeanOff, law)
			}
			if err != nil {
				return fluid.Model{}, fmt.Errorf("%s: %w", m.label(i), err)
			}
		}
		result.Classes = append(result.Classes, fluid.Class{Name: c.Name, Count: c.Count, Source: source})
	}
	return result, nil
}

// onOff returns the class itself or, for a Markov-modulated one, a light-tailed
// on-off class with the same mean and peak rates, which is all that the theorems
// ask of it.
func (c Class) onOff() Class {
	if c.Modulated == nil {
		return c
	}
	on := min(c.OnProbability(), 1)
	law, _ := dist.NewExponential(on) // a valid class has a positive mean rate
	return Class{Name: c.Name, Count: c.Count, PeakRate: c.peak(), MeanOff: 1 - on, OnPeriod: law}
}
