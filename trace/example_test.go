package trace_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/qtail/qtail/sim"
	"github.com/qtail/qtail/trace"
)

// Load a request log with durations, and replay it through a pool of servers.
func ExampleLoad() {
	ctx := context.Background()
	t, err := trace.Load(ctx, "../examples/trace/requests.csv", trace.Options{SizeColumn: "duration"})
	if err != nil {
		log.Fatal(err)
	}
	services, _, err := t.ServiceTimes(trace.Service{})
	if err != nil {
		log.Fatal(err)
	}
	waits, _, err := sim.ReplayPool(ctx, t.Times, services, 20)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f%% of %d requests wait over 2 s\n", 100*waits.Tail(2), len(t.Times))
	// Output: 7.4% of 3335 requests wait over 2 s
}

// Keep some rows of a log that records when each request ended.
func ExampleRead() {
	const text = `
{"end": "2026-01-05T09:00:01.5Z", "path": "/chat", "took": "1.5s"}
{"end": "2026-01-05T09:00:02.0Z", "path": "/ping", "took": "1ms"}
{"end": "2026-01-05T09:00:04.0Z", "path": "/chat", "took": "250ms"}
{"end": "2026-01-05T09:00:04.5Z", "path": "/chat", "took": "4s"}`
	t, err := trace.Read(context.Background(), strings.NewReader(text), trace.Options{
		Where: []string{"path=/chat"}, DurationColumn: "took", SizeColumn: "took",
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(t.Times, t.Sizes)
	// Output: [0 0.5 3.75] [1.5 4 0.25]
}
