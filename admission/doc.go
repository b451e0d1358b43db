// Package admission turns tail probabilities into engineering answers: how many
// sources fit, how large a buffer, how fast a server or how many servers they
// need, and which mixes of two classes are admissible.
//
// [Planner.Admit], [Planner.Size] and [Planner.Map] answer a [Question] as the
// qtail command does: exactly or, if it may be approximate and the solver is out
// of reach, by simulation on the safe side. Beside the answer stand the
// approximations compared in Table I of Choudhury, Lucantoni and Whitt,
// "Squeezing the Most Out of ATM" (1996). The planner's other methods run one
// search by one [Method]. A [Controller] admits and releases calls one by one.
// Each class's own target in the model holds beside the one that is asked for.
//
// An exact answer is never a guess. Where the error bound of a probability
// straddles the target, the queue is solved again to more digits, and if that
// does not decide, the error matches [qtail.ErrAccuracy].
package admission
