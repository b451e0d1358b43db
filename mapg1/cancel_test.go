package mapg1_test

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

// Each of these calls would take minutes. Steps that are left behind keep a core
// busy, so the test is among the slow ones.
func TestCancellationEndsWorkOnADenseSource(t *testing.T) {
	if os.Getenv("QTAIL_SLOW") == "" {
		t.Skip("set QTAIL_SLOW=1 to run it")
	}
	const n = 1500
	d0, d1 := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for i := range n {
		for j := range n {
			d1.Set(i, j, float64(1+(i*j+i)%7)/(8*n))
		}
		d0.Set(i, i, -mat.Sum(d1.RowView(i)))
	}
	model := mapg1.Model{Classes: []mapg1.Class{{Source: valid(arrival.MAP(d0, d1)), Count: 1}}, Service: valid(dist.NewExponential(1))}
	pool := model
	pool.Servers = 2
	for name, call := range map[string]func(context.Context) error{
		"solve": func(ctx context.Context) error { _, err := mapg1.Solve(ctx, model); return err },
		"pool":  func(ctx context.Context) error { _, err := mapg1.Solve(ctx, pool); return err },
		"loss":  func(ctx context.Context) error { _, err := mapg1.Loss(ctx, model, 5); return err },
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		start := time.Now()
		assert.ErrorIs(t, call(ctx), context.DeadlineExceeded, name)
		t.Logf("%s ended after %v", name, time.Since(start))
		cancel()
	}
}
