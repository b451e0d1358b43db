// Package admission turns tail probabilities into engineering answers: how many
// sources fit, how large a buffer or how fast a server they need, and which
// mixes of two classes are admissible. A [Planner] gives these exactly, or by
// any of the approximations compared in Table I of Choudhury, Lucantoni and
// Whitt, "Squeezing the Most Out of ATM" (1996). A [Controller] admits and
// releases calls one by one.
//
// An exact answer is never a guess. Where the error bound of a probability
// straddles the target, the queue is solved again to more digits, and if that
// does not decide, the error matches [qtail.ErrAccuracy].
package admission
