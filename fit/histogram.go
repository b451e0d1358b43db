package fit

import "math"

// histogram counts numbers from 2^−20 to 2^44 in 128 bins for each power of two.
// The first and the last bin take what lies outside.
type histogram []int

const (
	binShift = 52 - 7 // a bin is the exponent and seven bits of a float64
	firstBin = (1023 - 20) << 7
	bins     = 64 << 7
)

func binOf(x float64) int {
	return min(max(int(math.Float64bits(x)<<1>>1>>binShift)-firstBin, 0), bins-1)
}

func binMiddle(bin int) float64 {
	if bin == 0 {
		return 0
	}
	return math.Float64frombits(uint64(bin+firstBin)<<binShift | 1<<(binShift-1))
}

// find returns the bin that holds a quantile of the total numbers counted, and
// its rank in that bin, from one.
func (h histogram) find(level float64, total int) (bin, rank int) {
	for rank = int(math.Ceil(level * float64(total))); rank > h[bin]; bin++ {
		rank -= h[bin]
	}
	return bin, rank
}
