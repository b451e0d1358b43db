package servers

import (
	"context"
	"fmt"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/route"
)

// Seconds estimates the time of Solve and a first point, or says why the problem
// is out of reach.
func Seconds(route.Problem) (float64, error) {
	return 0, fmt.Errorf("%w: the key servers", qtail.ErrUnsupported)
}

// Solve solves a problem for which Seconds gives no error.
func Solve(_ context.Context, p route.Problem) (route.Solution, error) {
	_, err := Seconds(p)
	return route.Solution{}, err
}
