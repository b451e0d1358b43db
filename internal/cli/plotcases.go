package cli

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/keys"
	"github.com/qtail/qtail/mapg1"
	"github.com/qtail/qtail/measure"
	"github.com/qtail/qtail/modelfile"
	"github.com/qtail/qtail/sim"
)

// mostCases is the most curves of an overlay, and so of a legend.
const mostCases = 32

// A plotCase is one model, value of a sweep and class.
type plotCase struct {
	name, value string // name leaves out the sweep's value
	file        *modelfile.File
	model       mapg1.Model
	queue       *measure.Queue
	query       sim.Query
	at          float64 // the one point, if the x axis is the sweep's
}

// readModels returns, for each path, the model at each value of the sweep.
func (p *plotCommand) readModels(cmd *cobra.Command, s *sweep, paths []string) (models [][]point, err error) {
	if len(paths) > mostCases {
		return nil, invalid("there are %d models; the limit is %d", len(paths), mostCases)
	}
	for _, path := range paths {
		points := []point{{buffer: s.buffer}}
		if s.values == nil || s.flag == "buffer" && p.measure.quantity().measure == sim.Lost {
			points[0].file, err = p.measure.model.load(cmd, path)
		} else {
			points, err = s.points(cmd, path)
		}
		if err != nil {
			return nil, err
		}
		if models = append(models, points); points[0].file.Units.Seconds != models[0][0].file.Units.Seconds {
			return nil, invalid("%s and %s cannot share an axis, as only one has units; --time-unit gives them to the other", paths[0], path)
		}
	}
	return models, nil
}

func (p *plotCommand) cases(cmd *cobra.Command, s *sweep, models [][]point) (cases []*plotCase, err error) {
	if *p.eachClass && !p.measure.byClass() {
		return nil, invalid("--each-class goes with the waiting time, the sojourn time or the loss")
	}
	if p.measure.quantity().limit == sim.Capacity && s.buffer != "" {
		return nil, invalid("--buffer is an amount of work; for a capacity in customers, give --to or --at")
	}
	for _, points := range models {
		for _, at := range points {
			c := plotCase{value: at.value, file: at.file}
			if c.model, err = at.file.Queue(); err != nil {
				return nil, err
			}
			if c.queue, err = p.measure.queue(cmd, c.model, at.buffer == "" && p.measure.quantity().limit == sim.NoLimit); err != nil {
				return nil, err
			}
			classes := []string{*p.measure.class}
			prioritized := classes[0] == "" && p.measure.byClass() && keys.Of(c.model)&keys.Priority != 0
			each := *p.eachClass || prioritized && !cmd.Flags().Changed("each-class")
			if each {
				classes = presentClasses(at.file)
			}
			for _, class := range classes {
				if c.query, err = p.measure.query(at.file, class, at.buffer); err != nil {
					return nil, err
				}
				c.name = joinNames(onlyIf(len(models) > 1, filepath.Base(at.file.Name)), onlyIf(each, class))
				own := c
				cases = append(cases, &own)
			}
		}
	}
	return cases, nil
}

// axis names the chart's x axis and returns the place of each value on it, if the
// plot is against the sweep. If not, each of so many cases is a curve.
func (s *sweep) axis(c *chart.Chart, against bool, cases int) (map[string]float64, error) {
	if !against {
		if cases > mostCases {
			return nil, invalid("there are %d curves, and the limit is %d; with --at, the swept value is the x axis", cases, mostCases)
		}
		return nil, nil
	}
	numbers, unit, err := inOneUnit(s.values)
	if err != nil {
		return nil, invalid("--%s: %v", s.flag, err)
	}
	c.XLabel = map[string]string{"count": "sources", "speed": "speed", "load": "load", "servers": "servers", "buffer": "buffer"}[s.flag]
	c.XLabel += onlyIf(s.class != "", " of "+s.class) + onlyIf(unit != "", " ("+unit+")")
	places := map[string]float64{}
	for i, value := range s.values {
		places[value] = numbers[i]
	}
	return places, nil
}

// unlimited returns the query for the tail that usually stands in for a loss.
func (c *plotCase) unlimited() sim.Query {
	if c.query.Limit == sim.Capacity {
		return sim.Query{Measure: sim.LengthAtArrival, Classes: c.query.Classes}
	}
	return sim.Query{Measure: sim.Waiting, Classes: c.query.Classes}
}

func onlyIf(condition bool, name string) string {
	if condition {
		return name
	}
	return ""
}

func joinNames(names ...string) string {
	return strings.Join(slices.DeleteFunc(names, func(name string) bool { return name == "" }), ", ")
}
