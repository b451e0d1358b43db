// Package linalg holds the dense linear algebra that the solvers spend their
// time in. A matrix is a row-major slice, with a stride where one is given.
//
// The inner loops are in assembly on amd64 processors with AVX2 and FMA, and in
// plain Go elsewhere or under the noasm build tag. On any one processor the
// digits of a result do not depend on GOMAXPROCS.
package linalg
