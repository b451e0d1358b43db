package priority_test

import (
	"github.com/qtail/qtail/internal/audit/randommodel"
	"github.com/qtail/qtail/internal/route"
	"github.com/qtail/qtail/internal/route/priority"
	"github.com/qtail/qtail/internal/solver"
	"github.com/qtail/qtail/mapg1"
)

func init() {
	priority.Solver = solver.Solver{}
	priority.Random = func(number int) route.Problem {
		model, err := randommodel.New(1, uint64(number)).Prioritized(16)
		if err != nil {
			panic(err)
		}
		return route.Problem{
			Classes: randommodel.Classes(model), Servers: 1, Preemptive: model.Preemption == mapg1.PreemptiveResume,
			Options: route.Options{Tolerance: 1e-6, Solver: solver.Solver{}, Progress: func(string, int, int) {}},
		}
	}
}
