package roundoff

import "math"

const expSteps = 64 // to an octave

var expTable = func() (table [expSteps]float64) {
	for i := range table {
		table[i] = math.Exp2(float64(i) / expSteps)
	}
	return table
}()

// Exp is math.Exp, to two units in the last place and twice as quick. A
// table brings the argument within 1/180 of zero, where six terms suffice.
func Exp(x float64) float64 {
	if !(x > -700 && x < 700) {
		return math.Exp(x)
	}
	const (
		rounder = 0x3p51 // adding it leaves no fraction
		high    = 0x1.62e42fefp-1 / expSteps
		low     = math.Ln2/expSteps - high
	)
	steps := x*(expSteps/math.Ln2) + rounder
	n := math.Float64bits(steps)
	steps -= rounder
	r := (x - steps*high) - steps*low
	scale := math.Float64frombits(math.Float64bits(expTable[n%expSteps]) + n/expSteps<<52)
	square := r * r
	return scale + scale*(r+square*((1.0/2+r*(1.0/6))+square*(1.0/24+r*(1.0/120))))
}
