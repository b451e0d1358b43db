// Package priority solves the single server with strict priorities, without
// preemption or with preemptive resume.
//
// A customer waits until the server has cleared the work V that stands before it,
// beside all the more urgent work that arrives meanwhile (Takine, 1996). Write
// A(θ) = D0 + Σ D·h(θ)^batch for the more urgent classes, and B(θ) for those of
// the customer's own level. Jointly with the phase, V has the transform
//
//	V(θ)·(θI + A(θ) ⊕ B(θ)) = θ·y + Σ (1 − h_l(θ))·ℓ_l,
//
// where y is the empty-queue vector, and ℓ_l holds the rates at which services of
// a less urgent class l begin. With preemption there is no such sum. The time to
// clear x units of work has the transform exp(−Θx), by phase at its two ends, where
//
//	Θ = sI − D0 − Σ D·h(Θ)^batch.
//
// So the wait's transform is V at the matrix Θ. In a basis that makes Θ triangular
// this takes one banded solve with sI + B(θ) for each eigenvalue θ of Θ.
package priority
