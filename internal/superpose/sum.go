package superpose

// Factor is a matrix that acts on one digit of a phase written in mixed radix.
// The digit of phase i is i/Stride mod Matrix.N.
type Factor struct {
	Matrix *Sparse
	Stride int
}

// Sum returns the n×n Kronecker sum of factors that act on different digits.
// It may return the matrix of a lone factor itself.
func Sum(n int, factors ...Factor) *Sparse {
	if len(factors) == 1 && factors[0].Matrix.N == n {
		return factors[0].Matrix
	}
	entries := 0
	for _, f := range factors {
		entries += len(f.Matrix.Val) * (n / f.Matrix.N)
	}
	sum := newSparse(n, entries)
	for i := range n {
		diagonal := 0.0
		for _, f := range factors {
			a := f.Matrix
			digit := i / f.Stride % a.N
			for e := a.Start[digit]; e < a.Start[digit+1]; e++ {
				if a.Col[e] == digit {
					diagonal += a.Val[e]
				} else {
					sum.add(i+(a.Col[e]-digit)*f.Stride, a.Val[e])
				}
			}
		}
		if diagonal != 0 {
			sum.add(i, diagonal)
		}
		sum.endRow()
	}
	return sum
}
