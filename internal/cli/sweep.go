package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/run/parallel"
	"github.com/qtail/qtail/modelfile"
)

// A result is what a command found for one model. json.Marshal gives its JSON.
type result interface {
	// cells returns its row of a sweep's table.
	cells() (header, row []string)
	// write prints it. The error wraps qtail.ErrAccuracy if it fell short.
	write(cmd *cobra.Command, json bool) error
}

// A compute finds the result for one model, and one value of --buffer if the
// command has that flag. It prints no result, and may run beside others.
type compute func(file *modelfile.File, buffer string) (result, error)

// A sweep is the values of the one flag that was given several.
type sweep struct {
	flag, class string
	values      []string // none if no flag was
	overrides   modelfile.Overrides
	buffer      string
	set         func(o *modelfile.Overrides, buffer *string, value string)
}

// addSweepFlags readies a command for modelFlags.answer.
func addSweepFlags(cmd *cobra.Command) {
	cmd.Flags().Bool("csv", false, "print CSV instead of a table")
	cmd.MarkFlagsMutuallyExclusive("csv", "json")
	cmd.Long += "\n\n" + `One of --count, --servers, --speed, --load and --buffer may be a list, such as
10,20,50, or a range, such as 10..50:10. There is then a row for each value.`
}

// sweep finds the flag that has a list or a range, if any has.
func (m *modelFlags) sweep(cmd *cobra.Command) (*sweep, error) {
	s := &sweep{overrides: m.overrides}
	s.buffer, _ = cmd.Flags().GetString("buffer")
	var err error
	try := func(flag, class, text string, whole bool, set func(*modelfile.Overrides, *string, string)) {
		switch {
		case err != nil || !isSeries(text):
		case s.values != nil:
			err = invalid("--%s and --%s both have several values; only one flag may", s.flag, flag)
		default:
			s.flag, s.class, s.set = flag, class, set
			if s.values, err = expand(text, whole); err != nil {
				err = invalid("--%s: %v", flag, err)
			}
		}
	}
	for i, count := range m.overrides.Counts {
		name := count[:strings.LastIndex(count, "=")+1]
		try("count", strings.TrimSuffix(name, "="), count[len(name):], true, func(o *modelfile.Overrides, _ *string, v string) {
			o.Counts = slices.Clone(o.Counts)
			o.Counts[i] = name + v
		})
	}
	try("servers", "", m.overrides.Servers, true, func(o *modelfile.Overrides, _ *string, v string) { o.Servers = v })
	try("speed", "", m.overrides.Speed, false, func(o *modelfile.Overrides, _ *string, v string) { o.Speed = v })
	try("load", "", m.overrides.Load, false, func(o *modelfile.Overrides, _ *string, v string) { o.Load = v })
	try("buffer", "", s.buffer, false, func(_ *modelfile.Overrides, buffer *string, v string) { *buffer = v })
	return s, err
}

// name heads the column of the sweep's values.
func (s *sweep) name() string {
	if s.class != "" {
		return s.class + " " + s.flag
	}
	return s.flag
}

// A point is one value of a sweep.
type point struct {
	value  string
	file   *modelfile.File
	buffer string
	result result
	err    error
}

// points reads the model once, and changes it for each value.
func (s *sweep) points(cmd *cobra.Command, path string) ([]point, error) {
	o := s.overrides
	base, err := readModel(cmd, path, modelfile.Overrides{Service: o.Service, Link: o.Link, TimeUnit: o.TimeUnit})
	if err != nil {
		return nil, err
	}
	points := make([]point, len(s.values))
	for i, value := range s.values {
		p := point{value: value, buffer: s.buffer}
		change := modelfile.Overrides{Counts: o.Counts, Servers: o.Servers, Speed: o.Speed, Load: o.Load}
		s.set(&change, &p.buffer, value)
		if p.file, err = base.With(change); err != nil {
			return nil, err
		}
		points[i] = p
	}
	return points, nil
}

// run computes every point, on all cores. Only bad input ends it, or the lack of
// any result for a reason other than instability.
func (s *sweep) run(cmd *cobra.Command, path string, find compute) ([]point, error) {
	points, err := s.points(cmd, path)
	if err != nil {
		return nil, err
	}
	bar := newProgress(cmd)
	ctx, stop := context.WithCancelCause(cmd.Context())
	defer stop(nil)
	var done atomic.Int64
	err = parallel.For(ctx, len(points), func(_, i int) {
		p := &points[i]
		if p.result, p.err = find(p.file, p.buffer); errors.Is(p.err, qtail.ErrInvalid) {
			stop(p.err)
		}
		bar.Update("sweep", int(done.Add(1)), len(points))
	})
	if err != nil {
		return nil, context.Cause(ctx)
	}
	if !slices.ContainsFunc(points, func(p point) bool { return p.err == nil || p.unstable() }) {
		return nil, points[0].err
	}
	return points, nil
}

func (p point) unstable() bool { return errors.Is(p.err, qtail.ErrUnstable) }

// answer computes and prints the result for the model at path, or a row for each
// value of a sweep.
func (m *modelFlags) answer(cmd *cobra.Command, path string, find compute) error {
	s, err := m.sweep(cmd)
	if err != nil {
		return err
	}
	asJSON, _ := cmd.Flags().GetBool("json")
	asCSV, _ := cmd.Flags().GetBool("csv")
	points := make([]point, 1)
	if p := &points[0]; s.values != nil {
		points, err = s.run(cmd, path, find)
	} else if p.file, err = m.load(cmd, path); err == nil {
		if p.result, err = find(p.file, s.buffer); err == nil && !asCSV {
			return p.result.write(cmd, asJSON)
		}
	}
	if err != nil {
		return err
	}
	switch {
	case asJSON:
		err = s.writeJSON(cmd, points)
	case asCSV:
		err = s.writeCSV(cmd, points)
	default:
		err = s.writeTable(cmd, points)
	}
	if err != nil {
		return err
	}
	return s.failure(cmd, points)
}

// failure returns the first reason, other than instability, why a point has no
// result or one that fell short.
func (s *sweep) failure(cmd *cobra.Command, points []point) error {
	for _, p := range points {
		if p.err == nil {
			p.err = p.result.write(silenced(cmd), true)
		}
		switch {
		case p.err == nil || p.unstable():
		case s.values == nil:
			return p.err
		default:
			return fmt.Errorf("at --%s %s: %w", s.flag, p.value, p.err)
		}
	}
	return nil
}

func (s *sweep) writeJSON(cmd *cobra.Command, points []point) error {
	type row struct {
		Value    string          `json:"value"`
		Unstable bool            `json:"unstable"`
		Failure  string          `json:"failure,omitempty"`
		Result   json.RawMessage `json:"result"`
	}
	rows := make([]row, len(points))
	for i, p := range points {
		var err error
		if rows[i] = (row{Value: p.value, Unstable: p.unstable()}); p.err != nil {
			rows[i].Failure = message(p.err)
		} else if rows[i].Result, err = json.Marshal(p.result); err != nil {
			return err
		}
	}
	return writeJSON(cmd, struct {
		Sweep  string `json:"sweep"`
		Class  string `json:"class,omitempty"`
		Points []row  `json:"points"`
	}{s.flag, s.class, rows})
}

func (s *sweep) writeTable(cmd *cobra.Command, points []point) error {
	header, rows := []string{s.name()}, make([]map[string]string, len(points))
	for i, p := range points {
		if p.err == nil {
			names, cells := p.result.cells()
			header, rows[i] = merge(header, names, cells)
		}
	}
	if len(header) == 1 {
		header = append(header, "result")
	}
	t := newTable(cmd)
	t.row(header...)
	for i, p := range points {
		cells := line(header, rows[i])
		if cells[0] = p.value; p.err != nil {
			cells[1] = p.status()
		}
		t.row(cells...)
	}
	return t.flush()
}

// status says in a word or two why a point has no result.
func (p point) status() string {
	switch {
	case p.err == nil:
		return "ok"
	case p.unstable():
		return "unstable"
	}
	return absence(p.err)
}

// merge adds to the header the names that it lacks, and returns the cells by name.
func merge(header, names, cells []string) ([]string, map[string]string) {
	row := map[string]string{}
	for i, name := range names {
		if row[name] = cells[i]; !slices.Contains(header, name) {
			header = append(header, name)
		}
	}
	return header, row
}

func line(header []string, row map[string]string) []string {
	cells := make([]string, len(header))
	for i, name := range header {
		cells[i] = row[name]
	}
	return cells
}
