package mapg1

import (
	"context"
	"fmt"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route/levels"
	"github.com/qtail/qtail/internal/run/lazy"
	"github.com/qtail/qtail/internal/solver"
	"github.com/qtail/qtail/internal/system"
)

// Queue is a solved model in steady state. It is safe for concurrent use.
type Queue struct {
	classes  []system.Class
	settings settings
	solved   *solver.Queue
	levels   lazy.Value[*levels.Queue] // behind Length
}

// Solve solves the model with an unlimited buffer. Its errors wrap
// [qtail.ErrInvalid], [qtail.ErrUnstable], [qtail.ErrTooLarge],
// [qtail.ErrUnsupported] or [qtail.ErrAccuracy], or are the context's.
func Solve(ctx context.Context, model Model, options ...Option) (*Queue, error) {
	settings, err := newSettings(options)
	if err != nil {
		return nil, err
	}
	classes, err := model.classes()
	if err != nil {
		return nil, err
	}
	if load := system.Load(classes); !(load < 1) {
		return nil, fmt.Errorf("%w: the load is %.6g; it must be below 1", qtail.ErrUnstable, load)
	}
	solved, err := solver.New(ctx, classes, solver.Config{
		Classic:   settings.method == Classic,
		Tolerance: settings.tolerance,
		Progress:  settings.progress,
	})
	if err != nil {
		return nil, err
	}
	return &Queue{classes: classes, settings: settings, solved: solved}, nil
}

// Phases returns the number of phases of the superposed sources.
func (q *Queue) Phases() int { return int(system.Phases(q.classes)) }

// Load returns the fraction of time that the server is busy.
func (q *Queue) Load() float64 { return system.Load(q.classes) }

// Route names, for people, the route that solved the queue: "modes", "contour"
// or "classic". Later releases may add others.
func (q *Queue) Route() string { return q.solved.Route() }

// DecayRate returns η, the exponential rate at which the tails of waiting time,
// workload and sojourn time fall. If there is none, as with heavy-tailed
// service, the error wraps [qtail.ErrUndefined].
func (q *Queue) DecayRate() (float64, error) { return q.solved.DecayRate() }

// Empty returns, for each phase of the superposed sources, the probability that
// the system is empty and in that phase. The phases are those of package kron's
// Sum over each class's Lump, with the classes in order of falling phases, and
// in the model's order where those are equal. An entry's error is usually below
// 1e-12, absolute, but has no bound.
func (q *Queue) Empty(ctx context.Context) ([]float64, error) { return q.solved.Empty(ctx) }

// Workload returns the distribution of the unfinished work at an arbitrary time.
func (q *Queue) Workload() *Distribution {
	return q.distribution(system.Workload, system.AllClasses)
}

// Waiting returns the distribution of a customer's time until its service
// begins, which includes the service of those ahead of it in its batch.
func (q *Queue) Waiting() *Distribution {
	return q.distribution(system.Waiting, system.AllClasses)
}

// Sojourn returns the distribution of a customer's waiting time plus its service.
func (q *Queue) Sojourn() *Distribution {
	return q.distribution(system.Sojourn, system.AllClasses)
}

// ClassWaiting is [Queue.Waiting] for the customers of Model.Classes[class].
func (q *Queue) ClassWaiting(class int) (*Distribution, error) {
	return q.classDistribution(system.Waiting, class)
}

// ClassSojourn is [Queue.Sojourn] for the customers of Model.Classes[class].
func (q *Queue) ClassSojourn(class int) (*Distribution, error) {
	return q.classDistribution(system.Sojourn, class)
}

func (q *Queue) classDistribution(kind system.Kind, class int) (*Distribution, error) {
	if class < 0 || class >= len(q.classes) {
		return nil, fmt.Errorf("%w: there is no class %d in a model of %d", qtail.ErrInvalid, class, len(q.classes))
	}
	return q.distribution(kind, class), nil
}

func (q *Queue) distribution(kind system.Kind, class int) *Distribution {
	m := system.Measure{Kind: kind, Class: class}
	return &Distribution{symbol: kind.Symbol(), settings: q.settings, law: q.solved.Law(m)}
}
