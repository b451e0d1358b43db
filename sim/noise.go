package sim

import (
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/dsp/fourier"
)

// MaxNoiseSlots is the most slots of [FractionalNoise] in one replication, its
// warm-up included. Each core takes up to 100 bytes for a slot.
const MaxNoiseSlots = 1 << 23

// FractionalNoise is the stationary Gaussian input whose sum over n slots has the
// variance Variance·n^(2·Hurst). The input of a slot can be negative. It is drawn
// exactly, a whole replication at a time, by the method of Davies and Harte.
type FractionalNoise struct {
	Mean, Variance float64 // of one slot
	Hurst          float64 // between 0 and 1; above 1/2 the dependence is long-range
}

// MeanRate returns the mean input of a slot.
func (f FractionalNoise) MeanRate() float64 { return f.Mean }

func (f FractionalNoise) check() error {
	switch {
	case !(f.Hurst > 0 && f.Hurst < 1):
		return invalid("the Hurst parameter must lie between 0 and 1, not %g", f.Hurst)
	case !(f.Mean >= 0 && f.Mean <= maxAmount):
		return invalid("the mean of the noise must lie between 0 and %g, not %g", maxAmount, f.Mean)
	}
	return checkPositive("the variance of the noise", f.Variance)
}

func (f FractionalNoise) correlation(lag float64) float64 {
	if lag == 0 {
		return 1
	}
	power := 2 * f.Hurst
	return math.Pow(lag, power) * (math.Expm1(power*math.Log1p(1/lag)) + math.Expm1(power*math.Log1p(-1/lag))) / 2
}

func (f FractionalNoise) prepare(slots int64) (func(r *rand.Rand) slotStream, error) {
	if slots > MaxNoiseSlots {
		return nil, tooLarge("the number of slots of fractional noise in a replication, with its warm-up,", float64(slots), MaxNoiseSlots)
	}
	// The correlations, wrapped round a circle, have the spectrum as their transform.
	half := smoothSize(int(slots))
	circle := make([]float64, 2*half)
	for lag := range half + 1 {
		circle[lag] = f.correlation(float64(lag))
		circle[(2*half-lag)%(2*half)] = circle[lag]
	}
	type workspace struct {
		fft   *fourier.FFT
		modes []complex128
	}
	pool := sync.Pool{New: func() any { return &workspace{fourier.NewFFT(2 * half), make([]complex128, half+1)} }}
	first := pool.Get().(*workspace)
	defer pool.Put(first)
	amplitudes := make([]float64, half+1)
	for i, power := range first.fft.Coefficients(first.modes, circle) {
		// The spectrum is not negative for any Hurst parameter, save by rounding.
		amplitudes[i] = math.Sqrt(f.Variance) * math.Sqrt(max(real(power), 0)/float64(4*half))
	}
	amplitudes[0] *= math.Sqrt2 // these two modes have no imaginary part
	amplitudes[half] *= math.Sqrt2

	return func(r *rand.Rand) slotStream {
		w := pool.Get().(*workspace)
		defer pool.Put(w)
		for i, amplitude := range amplitudes {
			w.modes[i] = complex(amplitude*r.NormFloat64(), amplitude*r.NormFloat64())
		}
		noise := w.fft.Sequence(nil, w.modes)
		return func(amounts []float64) {
			for i := range amounts {
				amounts[i] = f.Mean + noise[i]
			}
			noise = noise[len(amounts):]
		}
	}, nil
}

// smoothSize returns the least size from n on with no prime factor above five.
func smoothSize(n int) int {
	for ; ; n++ {
		rest := n
		for _, prime := range [...]int{2, 3, 5} {
			for rest%prime == 0 {
				rest /= prime
			}
		}
		if rest == 1 {
			return n
		}
	}
}
