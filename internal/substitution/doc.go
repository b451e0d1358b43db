// Package substitution finds the matrix G and the empty-queue vector by the
// successive substitution of Section VIII of Choudhury, Lucantoni and Whitt
// (1996), with batches and an Erlang law for each class.
//
// Let U be the generator of the phase on a clock that runs only while the queue
// is empty. Each law, with k stages and mean m, has its own G, and
//
//	U = D0 + Σ D·G^batch,   G = (I − U·m/k)^(−k),
//
// where the sum is over the system's jumps. The iteration starts from G = I. The
// empty-queue vector is the stationary vector of U, and of every G, times one
// minus the load. No step subtracts, so small entries keep their digits.
package substitution
