// Package kron superposes independent arrival processes.
//
// [Sum] combines unlike sources by Kronecker sums, which multiplies their
// numbers of phases. [Lump] combines identical ones by counting how many are in
// each phase, so that K two-phase sources need K+1 phases instead of 2^K.
//
// The results are dense and within the limits of package arrival. To solve a
// queue, give package mapg1 the single sources and their counts instead: it
// uses their structure, and reaches far larger models.
package kron
