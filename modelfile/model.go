package modelfile

import (
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
)

func (r *reader) model(root value, overrides Overrides) *File {
	r.checkVersion(root)
	top := r.mapping(root, "version", "sources", "service", "capacity", "link", "time_unit", "servers", "preemption")
	r.require(root, top, "sources")
	r.setUnits(top, overrides)
	classes := r.classes(top["sources"])
	if r.err != nil {
		return nil
	}
	fluid := classes[0].kind == fluidKind
	for _, c := range classes {
		if (c.kind == fluidKind) != fluid {
			r.fail(c.source, "%s sources cannot share a model with other kinds", fluidKind)
		}
	}
	if fluid {
		r.require(root, top, "capacity")
		return r.fluidModel(top, classes, overrides)
	}
	if v := top["capacity"]; v.present() {
		r.fail(v, "only a model of %s sources has a capacity; the speed of a link is `link`, and a finite buffer is `qtail loss --capacity`", fluidKind)
	}
	return r.queueModel(top, classes, overrides)
}

// checkVersion comes first, since a later version may have keys unknown here.
func (r *reader) checkVersion(root value) {
	if !root.is(yaml.MappingNode) {
		return
	}
	for pair := range slices.Chunk(root.node.Content, 2) {
		if pair[0].Value == "version" {
			v := root.child(pair[1], "version")
			if version := r.whole(v, 1, maxCount); version > Version {
				r.fail(v, "the file is version %d, and this qtail reads up to version %d; use a newer qtail", version, Version)
			}
		}
	}
}

func (r *reader) queueModel(top fields, classes []class, overrides Overrides) *File {
	var shared law
	switch {
	case overrides.Service != "":
		shared = r.service(r.inline("--service", overrides.Service))
	case top["service"].present():
		shared = r.service(top["service"])
	}
	file := &File{Service: shared.Law, Preemption: r.preemption(top["preemption"])}
	if v := top["servers"]; v.present() {
		file.Servers = r.servers(v)
	}
	r.checkPriorities(classes)
	allSized, anySized := true, false
	for _, c := range classes {
		queued := mapg1.Class{Name: c.name, Count: c.count, Priority: r.priority(c.priority), Target: r.target(c.target)}
		service := shared
		if c.service.present() && overrides.Service == "" {
			service = r.service(c.service)
			queued.Service = service.Law
		}
		if service.Law == nil {
			r.fail(c.at, "no service law; add `service` to the model, or give --service with a time, a size or a law")
		}
		allSized, anySized = allSized && service.sized, anySized || service.sized
		if c.marks != nil {
			queued.Source = r.nextMark(c.marks)
			file.markedNames = append(file.markedNames, c.marks.name)
		} else {
			queued.Source = r.source(c.kind, c.source, service)
			file.markedNames = append(file.markedNames, "")
		}
		file.Classes = append(file.Classes, queued)
	}
	r.checkLinkFlag(overrides, anySized)
	file.Units = r.units(allSized)
	return file
}

func (r *reader) servers(v value) int { return r.whole(v, 1, maxCount) }

func (r *reader) preemption(v value) mapg1.Preemption {
	if !v.present() {
		return mapg1.NoPreemption
	}
	switch text := r.text(v); text {
	case "resume":
		return mapg1.PreemptiveResume
	case "none":
	default:
		r.fail(v, "expected none or resume, not %s", units.Quote(text))
	}
	return mapg1.NoPreemption
}

func (r *reader) fluidModel(top fields, classes []class, overrides Overrides) *File {
	misplaced := []value{top["service"], top["link"], top["servers"], top["preemption"]}
	if overrides.Service != "" {
		misplaced = append(misplaced, flagValue("--service", ""))
	}
	for _, c := range classes {
		misplaced = append(misplaced, c.service, c.priority, c.target)
	}
	if i := slices.IndexFunc(misplaced, value.present); i >= 0 {
		r.fail(misplaced[i], "this has no place in a fluid model, whose sources share one buffer that is served at its capacity")
	}

	bits := r.quantity(top["capacity"]).Dimension == units.BitRate
	asFlow := func(v value, q units.Quantity) float64 {
		if (q.Dimension == units.BitRate) != bits {
			r.fail(v, "the capacity and the peak rates must all be bit rates, or none of them")
		}
		if bits {
			q.Dimension = units.Rate
		}
		return r.asRate(v, q)
	}
	model := &heavytail.Model{Capacity: r.scalar(top["capacity"], asFlow)}
	if overrides.Link != "" {
		if model.Capacity = r.link; !bits {
			r.fail(flagValue("--link", ""), "the model's capacity and peak rates are not bit rates")
		}
	}
	if model.Capacity == 0 {
		r.fail(top["capacity"], "the capacity must be positive")
	}
	for _, c := range classes {
		found := r.record(c.source, "peak_rate", "mean_off", "on_period")
		fluid := heavytail.Class{Name: c.name, Count: 1, PeakRate: r.scalar(found["peak_rate"], asFlow), MeanOff: r.scalar(found["mean_off"], r.asTime)}
		var speed float64
		if bits {
			speed = fluid.PeakRate
		}
		fluid.OnPeriod = r.law(found["on_period"], speed, "a peak_rate in bits per second").Law
		if r.err == nil {
			r.check(c.source, heavytail.Model{Capacity: model.Capacity, Classes: []heavytail.Class{fluid}}.Validate())
		}
		fluid.Count = c.count
		model.Classes = append(model.Classes, fluid)
	}
	file := &File{Fluid: model, Units: r.units(false)}
	if file.Units.Bits = bits; bits {
		file.Units.Link = model.Capacity
	}
	return file
}
