package modelfile

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/qtail/qtail/heavytail"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
)

const fluidKind = "fluid_on_off"

// A class is an entry of sources whose source and service are still unread.
type class struct {
	at      value
	name    string
	count   int
	kind    string
	source  value
	service value
}

func (r *reader) model(root value, overrides Overrides) *File {
	r.checkVersion(root)
	top := r.mapping(root, "version", "sources", "service", "capacity", "link", "time_unit")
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

func (r *reader) classes(sources value) []class {
	kinds := []string{"poisson", "on_off", "mmpp", "erlang", "map", "bmap", fluidKind}
	keys := append([]string{"name", "count", "service"}, kinds...)
	var classes []class
	taken := map[string]bool{}
	for i, v := range r.list(sources, "classes", maxClasses) {
		found := r.mapping(v, keys...)
		c := class{at: v, count: 1, service: found["service"]}
		c.kind, c.source = r.oneOf(v, found, kinds)
		if count := found["count"]; count.present() {
			c.count = r.whole(count, 0, maxCount)
		}
		label := strconv.Itoa(i + 1)
		if name := found["name"]; name.present() {
			if c.name = r.name(name); c.name != "" {
				label = c.name
			}
		}
		if taken[label] {
			r.fail(v, "two classes are called %s", units.Quote(label))
		}
		taken[label] = true
		classes = append(classes, c)
	}
	return classes
}

func (r *reader) name(v value) string {
	const longest = 200
	name := strings.TrimSpace(r.text(v))
	switch {
	case strings.ContainsRune(name, utf8.RuneError):
		r.fail(v, "the name is not in UTF-8; save the file as UTF-8")
	case strings.ContainsFunc(name, unicode.IsControl):
		r.fail(v, "the name has a control character")
	case len(name) > longest:
		r.tooLarge(v, "the name is longer than %d bytes", longest)
	}
	return name
}

func (r *reader) queueModel(top fields, classes []class, overrides Overrides) *File {
	var shared law
	switch {
	case overrides.Service != "":
		shared = r.service(r.inline("--service", overrides.Service))
	case top["service"].present():
		shared = r.service(top["service"])
	}
	file := &File{Service: shared.Law}
	allSized, anySized := true, false
	for _, c := range classes {
		queued := mapg1.Class{Name: c.name, Count: c.count}
		service := shared
		if c.service.present() && overrides.Service == "" {
			service = r.service(c.service)
			queued.Service = service.Law
		}
		if service.Law == nil {
			r.fail(c.at, "no service law; add `service` to the model, or give --service with a time, a size or a law")
		}
		allSized, anySized = allSized && service.sized, anySized || service.sized
		queued.Source = r.source(c.kind, c.source, service)
		file.Classes = append(file.Classes, queued)
	}
	r.checkLinkFlag(overrides, anySized)
	file.Units = r.units(allSized)
	return file
}

func (r *reader) fluidModel(top fields, classes []class, overrides Overrides) *File {
	misplaced := []value{top["service"], top["link"]}
	if overrides.Service != "" {
		misplaced = append(misplaced, flagValue("--service", ""))
	}
	for _, c := range classes {
		misplaced = append(misplaced, c.service)
	}
	if i := slices.IndexFunc(misplaced, value.present); i >= 0 {
		r.fail(misplaced[i], "this has no place in a fluid model, which is served at its capacity")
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
