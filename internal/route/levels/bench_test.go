package levels

import (
	"fmt"
	"testing"

	"github.com/qtail/qtail/dist"
)

func BenchmarkLoss(b *testing.B) {
	erlang, lomax := must(dist.NewErlang(16, 1)), must(dist.NewLomax(2.5, 1.5))
	for _, c := range []struct {
		sources, capacity int
		law               dist.Law
	}{{24, 600, erlang}, {24, 10000, erlang}, {99, 600, erlang}, {99, 10000, erlang}, {4, 600, lomax}, {24, 600, lomax}} {
		b.Run(fmt.Sprintf("%T/sources=%d/capacity=%d", c.law, c.sources, c.capacity), func(b *testing.B) {
			source := must(paperSource().Scale(24 / float64(c.sources)))
			for b.Loop() {
				must(newQueue(source, c.sources, c.law).Loss(b.Context(), c.capacity))
			}
		})
	}
}

func BenchmarkTail(b *testing.B) {
	for _, sources := range []int{24, 99} {
		b.Run(fmt.Sprint("sources=", sources), func(b *testing.B) {
			source := must(paperSource().Scale(24 / float64(sources)))
			for b.Loop() {
				must(newQueue(source, sources, must(dist.NewErlang(16, 1))).Tail(b.Context(), Arrival, 600))
			}
		})
	}
}
