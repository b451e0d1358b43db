// Package parallel spreads independent pieces of work over all cores.
package parallel

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Workers returns the most goroutines that For uses.
func Workers() int { return runtime.GOMAXPROCS(0) }

// For calls work for each i in [0, n), and stops early if ctx is cancelled.
// Calls with the same worker, which is below Workers(), never overlap, so it
// can index scratch space. Results must depend on i alone.
func For(ctx context.Context, n int, work func(worker, i int)) error {
	return Limit(ctx, Workers(), n, work)
}

// Limit is For on at most the given number of workers.
func Limit(ctx context.Context, workers, n int, work func(worker, i int)) error {
	if workers <= 1 || n <= 1 {
		for i := 0; i < n && ctx.Err() == nil; i++ {
			work(0, i)
		}
		return ctx.Err()
	}
	var next atomic.Int64
	run := func(worker int) {
		for i := int(next.Add(1)) - 1; i < n && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
			work(worker, i)
		}
	}
	var group sync.WaitGroup
	for worker := 1; worker < min(workers, n); worker++ {
		group.Go(func() { run(worker) })
	}
	run(0)
	group.Wait()
	return ctx.Err()
}

// WorkersFor returns the workers worth waking for work that takes about the
// given number of nanoseconds in all.
func WorkersFor(nanoseconds int) int {
	const worthwhile = 150_000 // a margin over the 100 µs or so that waking one takes
	return max(1, min(Workers(), nanoseconds/worthwhile))
}
