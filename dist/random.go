package dist

import "math/rand/v2"

// globalSource draws from the generator behind package rand's own functions.
type globalSource struct{}

func (globalSource) Uint64() uint64 { return rand.Uint64() }

// global has no state of its own, and so is safe for concurrent use.
var global = rand.New(globalSource{})

// orGlobal returns r, or the global generator if r is nil or has no source.
func orGlobal(r *rand.Rand) *rand.Rand {
	if r == nil || *r == (rand.Rand{}) {
		return global
	}
	return r
}
