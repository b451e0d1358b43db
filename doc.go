// Package qtail holds what all of qtail's packages share: the [Estimate] that
// carries a result with its error bound, and the errors that callers can tell
// apart with [errors.Is] and [errors.As].
//
// To compute something, start with package mapg1, which solves the queue.
// Packages arrival and dist describe its sources and service times, and package
// admission turns its tail probabilities into counts of sources.
package qtail
