package mapg1_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/arrival"
	"github.com/qtail/qtail/dist"
	"github.com/qtail/qtail/mapg1"
)

func ExampleLoss() {
	source, err := arrival.OnOff(436.36, 4363.63, 0.1375)
	if err != nil {
		log.Fatal(err)
	}
	service, err := dist.NewErlang(16, 1)
	if err != nil {
		log.Fatal(err)
	}
	model := mapg1.Model{Classes: []mapg1.Class{{Source: source, Count: 24}}, Service: service}
	loss, err := mapg1.Loss(context.Background(), model, 600)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6g\n", loss.Value)
	// Output: 1.36951e-10
}

// threePhaseMAP is the general MAP of the reference cases, with its service.
func threePhaseMAP() mapg1.Model {
	d0 := mat.NewDense(3, 3, []float64{-2.1, 0.4, 0, 0, -0.3, 0.05, 0.2, 0, -0.9})
	d1 := mat.NewDense(3, 3, []float64{1.2, 0.1, 0.4, 0.02, 0.2, 0.03, 0, 0.5, 0.2})
	return oneClass(valid(arrival.MAP(d0, d1)), 1, valid(dist.NewErlang(3, 1.1)))
}

func TestLossMatchesReferenceValues(t *testing.T) {
	overloaded := oneClass(valid(arrival.OnOff(40, 160, 1.1)), 2, valid(dist.NewErlang(4, 3)))
	for _, c := range []struct {
		model    mapg1.Model
		capacity int
		want     float64
	}{
		{overloaded, 1, 0.781050585637871},
		{overloaded, 50, 0.39561245377774834},
		{threePhaseMAP(), 2, 0.14035559183941887},
		{threePhaseMAP(), 400, 3.4648612925615596e-111},
		{scaledSources(24, 1), 60, 4.772500590203822e-05},
		{scaledSources(24, 1), 600, 1.369507515958353e-10},
	} {
		requireOverlap(t, exactly(c.want), valid(mapg1.Loss(t.Context(), c.model, c.capacity)), c.capacity)
	}
}

func TestLossIsTheSameUnlumped(t *testing.T) {
	lumped := oneClass(valid(arrival.OnOff(4, 16, 1.1)), 3, valid(dist.NewLognormal(-0.5, 1)))
	single := mapg1.Class{Source: lumped.Classes[0].Source, Count: 1, Service: lumped.Service}
	unlumped := mapg1.Model{Classes: []mapg1.Class{single, single, single}}
	requireOverlap(t, valid(mapg1.Loss(t.Context(), lumped, 20)), valid(mapg1.Loss(t.Context(), unlumped, 20)))
}

func TestLossErrors(t *testing.T) {
	twoLaws := threeClasses(1)
	twoLaws.Classes[2].Service = valid(dist.NewDeterministic(1))
	for _, c := range []struct {
		model    mapg1.Model
		capacity int
		want     error
		text     string
	}{
		{mapg1.Model{}, 1, qtail.ErrInvalid, "no sources"},
		{threePhaseMAP(), 0, qtail.ErrInvalid, "capacity is 0"},
		{threePhaseMAP(), math.MaxInt, qtail.ErrTooLarge, "the limit is"},
		{threeClasses(100), 2, qtail.ErrTooLarge, "phases"},
		{twoLaws, 10, qtail.ErrUnsupported, "one service law"},
		{threePhaseMAP(), 5000, qtail.ErrAccuracy, "too small for float64"},
	} {
		_, err := mapg1.Loss(t.Context(), c.model, c.capacity)
		require.ErrorIs(t, err, c.want)
		require.ErrorContains(t, err, c.text)
	}
}

// Two sources that as good as never switch: the loss is a mean of three M/M/1/5 queues.
func TestLossWithRatesNearTheEndOfFloat64IsRightOrRefused(t *testing.T) {
	want := 0.0
	for rate, share := range map[float64]float64{2: 0.25, 4: 0.5, 6: 0.25} {
		load := rate / 10
		want += share * rate / 4 * (1 - load) * math.Pow(load, 5) / (1 - math.Pow(load, 6))
	}
	for _, slow := range []float64{1e-90, 1e-160, 1e-300, 1e-310} {
		source := valid(arrival.MMPP(mat.NewDense(2, 2, []float64{-slow, slow, slow, -slow}), []float64{3, 1}))
		loss, err := mapg1.Loss(t.Context(), oneClass(source, 2, valid(dist.NewExponential(0.1))), 5)
		if err == nil || slow > 1e-100 {
			require.NoError(t, err)
			requireOverlap(t, exactly(want), loss, slow)
		}
	}
}
