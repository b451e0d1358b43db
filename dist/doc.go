// Package dist holds the laws of service times and on periods: their moments,
// tails, Laplace transforms and random draws.
//
// A law is an immutable value made by its constructor, which checks the
// parameters. The zero value of a law's type is not a law: its methods do not
// panic, but their results mean nothing. Implement [Law] to add your own;
// [Check] holds its methods against each other.
//
// No law is replaced by a fit. Transforms are right to about 1e-14, relative,
// apart from what rounding s itself would change, and keep the relative accuracy
// of a tiny imaginary part, so that they can be differentiated by a complex
// step. Survival and [Excess] keep their relative accuracy until they underflow:
// about 1e-14 in the body of a law, and 1e-12 far out.
//
// Means, scales and rates must lie between 1e-100 and 1e100. Each constructor
// states its other limits.
package dist
