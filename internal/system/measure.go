package system

// Kind is a kind of time.
type Kind int

// The kinds of time.
const (
	Workload Kind = iota
	Waiting
	Sojourn
)

// Symbol returns the letter for the kind in messages.
func (k Kind) Symbol() string { return [...]string{"V", "W", "T"}[k] }

// AllClasses as a Measure's class takes the customers of every class.
const AllClasses = -1

// Measure is a kind of time, for the customers of one class or of all.
type Measure struct {
	Kind  Kind
	Class int
}

// Covers reports whether the measure counts the customers of the class.
func (m Measure) Covers(class int) bool { return m.Class == AllClasses || m.Class == class }

// View expresses the measure through the workload in each phase of sys.
func (m Measure) View(sys *System) View {
	switch m.Kind {
	case Waiting:
		return sys.Waiting(m.Class)
	case Sojourn:
		return sys.Sojourn(m.Class)
	default:
		return sys.Workload()
	}
}
