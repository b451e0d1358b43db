package main

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/qtail/qtail/internal/run/parallel"
)

func init() { kinds["tail"] = auditTails }

// auditTails compares the tails of small FIFO queues with the Galerkin solution
// of the workload equation, which uses no transform.
func auditTails(ctx context.Context, s settings, out io.Writer) error {
	var (
		mutex sync.Mutex
		total tally
	)
	err := parallel.For(ctx, s.models, func(_, i int) {
		model, points, err := s.audit(ctx, s.first+i)
		if ctx.Err() != nil {
			return
		}
		mutex.Lock()
		defer mutex.Unlock()
		total.models++
		repeat := s.repeat(s.first + i)
		if s.verbose && err == nil {
			describe(out, repeat, model)
		}
		if err != nil {
			total.failures++
			fmt.Fprintf(out, "FAILED: %v\n\t%s\n", err, repeat)
		}
		for _, p := range points {
			if finding := total.add(p); finding != "" {
				fmt.Fprintf(out, "%s: %v\n\t%s\n", finding, p, repeat)
			} else if s.verbose {
				fmt.Fprintf(out, "# %v\n", p)
			}
		}
	})
	total.write(out)
	if err == nil && total.understated+total.failures > 0 {
		err = fmt.Errorf("%d estimates understated, %d failures", total.understated, total.failures)
	}
	return err
}
