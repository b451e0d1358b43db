package modelfile

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/mapg1"
)

const (
	fluidKind     = "fluid_on_off"
	modulatedKind = "fluid_markov"
	markedKind    = "mmap"
)

// A class is an entry of sources, or a class of an mmap, whose values are still unread.
type class struct {
	at     value
	name   string
	count  int
	kind   string
	source value // of a class of an mmap, its matrix
	marks  *marks

	service, priority, target value
}

func (c class) isFluid() bool { return c.kind == fluidKind || c.kind == modulatedKind }

// classes lists the classes in the order of the file.
func (r *reader) classes(sources value) []class {
	kinds := []string{"poisson", "on_off", "mmpp", "erlang", "map", "bmap", markedKind, fluidKind, modulatedKind}
	keys := append([]string{"name", "count", "service", "priority", "target"}, kinds...)
	var classes []class
	for _, v := range r.list(sources, "classes", maxClasses) {
		found := r.mapping(v, keys...)
		c := class{at: v, count: 1}
		r.describe(&c, found)
		c.kind, c.source = r.oneOf(v, found, kinds)
		if count := found["count"]; count.present() {
			c.count = r.whole(count, 0, maxCount)
		}
		if c.kind == markedKind {
			classes = append(classes, r.markedClasses(c)...)
		} else {
			classes = append(classes, c)
		}
		if len(classes) > maxClasses {
			r.tooLarge(v, "the model passes the limit of %d classes", maxClasses)
		}
	}
	r.checkNames(classes)
	return classes
}

// describe sets those keys of a class that are among the fields.
func (r *reader) describe(c *class, found fields) {
	if name := found["name"]; name.present() {
		c.name = r.name(name)
	}
	for key, v := range map[string]*value{"service": &c.service, "priority": &c.priority, "target": &c.target} {
		if found[key].present() {
			*v = found[key]
		}
	}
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

func (r *reader) checkNames(classes []class) {
	taken := map[string]bool{}
	for i, c := range classes {
		label := c.name
		if label == "" {
			label = strconv.Itoa(i + 1)
		}
		if taken[label] {
			r.fail(c.at, "two classes are called %s", units.Quote(label))
		}
		taken[label] = true
	}
}

// checkPriorities refuses a priority on only some classes.
func (r *reader) checkPriorities(classes []class) {
	with := slices.IndexFunc(classes, func(c class) bool { return c.priority.present() })
	without := slices.IndexFunc(classes, func(c class) bool { return !c.priority.present() })
	if with >= 0 && without >= 0 {
		r.fail(classes[without].at, "this class has no priority, but the one on line %d has; give one to every class, or to none", classes[with].at.node.Line)
	}
}

func (r *reader) priority(v value) int {
	if !v.present() {
		return 0
	}
	return r.whole(v, 1, maxCount)
}

// target reads a class's target, whose delay may be the size that the link sends in that time.
func (r *reader) target(v value) mapg1.Target {
	if !v.present() {
		return mapg1.Target{}
	}
	found := r.record(v, "at", "probability")
	at := r.scalar(found["at"], func(v value, q units.Quantity) float64 {
		if q.Dimension == units.Size && r.link > 0 {
			return q.Value / r.link
		}
		return r.asTime(v, q)
	})
	probability, err := units.ParseProbability(r.text(found["probability"]))
	if err != nil {
		r.fail(found["probability"], "%v", err)
	}
	return mapg1.Target{At: at, Probability: probability}
}
