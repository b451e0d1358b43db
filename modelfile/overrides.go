package modelfile

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/qtail/qtail/dist"
)

// Overrides are values from the command line that replace or supply the file's.
// Each is ignored when empty, and errors name it by its flag.
type Overrides struct {
	Service  string   // a time, a size or a law in YAML, for every class
	Link     string   // a bit rate
	TimeUnit string   // the unit of plain times and rates
	Counts   []string // "24" or "NAME=24"
}

// ReadService returns the service law of the overrides where there is no model file.
func ReadService(overrides Overrides) (dist.Law, Units, error) {
	r := &reader{dir: "."}
	r.setUnits(nil, overrides)
	law := r.service(r.inline("--service", overrides.Service))
	r.checkLinkFlag(overrides, law.sized)
	return law.Law, r.units(law.sized), r.err
}

// flagValue wraps the text of a flag as if it came from a file.
func flagValue(flag, text string) value {
	return value{node: &yaml.Node{Kind: yaml.ScalarNode, Value: text}, doc: &document{name: flag, flag: true}}
}

// inline parses the text of a flag as YAML.
func (r *reader) inline(flag, text string) value {
	root, err := parseDocument(flag, []byte(text))
	if err != nil || root.node.Kind == yaml.ScalarNode && strings.ContainsAny(text, ":{") {
		root = flagValue(flag, text)
		r.fail(root, "give a time, a size, or a law such as 'erlang: {order: 16, mean: 1}' with a space after each colon")
	}
	root.doc.flag = true
	return root
}

// checkLinkFlag refuses a --link that would leave the model as it is.
func (r *reader) checkLinkFlag(overrides Overrides, used bool) {
	if overrides.Link != "" && !used {
		r.fail(flagValue("--link", ""), "no service law is in sizes, so the link speed changes nothing; add, say, --service 1500B")
	}
}

func (f *File) setCounts(counts []string) error {
	for _, text := range counts {
		equals := strings.LastIndexByte(text, '=')
		class, err := f.Class(text[:max(equals, 0)])
		if err != nil {
			return fmt.Errorf("--count takes N or NAME=N: %w", err)
		}
		var r reader
		*f.count(class) = r.whole(flagValue("--count", text[equals+1:]), 0, maxCount)
		if r.err != nil {
			return r.err
		}
	}
	return nil
}
