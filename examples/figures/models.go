package main

import (
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// The example of Section II. Time is in service times.
const (
	meanOn   = 436.36
	meanOff  = 4363.63
	peakRate = 0.1375
	sources  = 24
	buffer   = 600
	target   = 1e-9
)

// must is for constructors, whose arguments here are the paper's valid ones.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// homogeneous returns count like sources, with Erlang service of mean one.
func homogeneous(source *arrival.Process, count, order int) mapg1.Model {
	return mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: count}}, Service: must(dist.NewErlang(order, 1))}
}

// example returns count of the on-off sources of Section II.
func example(count int) mapg1.Model {
	return homogeneous(must(arrival.OnOff(meanOn, meanOff, peakRate)), count, 16)
}

// burstier returns the sources of Fig. 10: five times the cells in a burst, and
// five times the ratio of off to on.
func burstier() mapg1.Model {
	const ratio, cells = 5 * meanOff / meanOn, 5 * peakRate * meanOn
	const peak = peakRate * meanOn / (meanOn + meanOff) * (1 + ratio)
	return homogeneous(must(arrival.OnOff(cells/peak, ratio*cells/peak, peak)), sources, 16)
}

// twoState returns one source of Section III: its two rates are as four to one,
// and a visit to either state brings the given number of cells.
func twoState(load, cells float64) mapg1.Model {
	low := load / 1.6
	high := 4 * low
	generator := mat.NewDense(2, 2, []float64{-high / cells, high / cells, low / cells, -low / cells})
	return homogeneous(must(arrival.MMPP(generator, []float64{high, low})), 1, 16)
}

// smooth returns the Erlang-2 renewal sources of Section VI.
func smooth(load float64) mapg1.Model {
	return homogeneous(must(arrival.Erlang(2, load/sources)), sources, 1024)
}

// atLoad returns a model of one class with its sources sped up to the given load.
func atLoad(m mapg1.Model, load float64) mapg1.Model {
	class := m.Classes[0]
	class.Source = must(class.Source.Scale(load / m.Load()))
	return mapg1.Model{Classes: []mapg1.Class{class}, Service: m.Service}
}
