// Package erlang finds the matrix G and the empty-queue vector of the BMAP/E_k/1
// queue by successive substitution, as in Section VIII of Choudhury, Lucantoni
// and Whitt, "Squeezing the Most Out of ATM" (1996).
//
// For service of k stages and mean m, each step is
//
//	G ← [I − (m/k)·(D0 + D1·G + D2·G² + ...)]^(−k),
//
// one inversion and about log₂ k products. Nothing is subtracted, so small
// entries keep their relative accuracy. Convergence is linear and can be slow:
// bursty sources take thousands of steps. For tail probabilities use package
// mapg1, which picks a faster route by default.
package erlang
