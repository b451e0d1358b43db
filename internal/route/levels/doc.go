// Package levels follows the number of customers in a queue, level by
// level: the loss probability of a finite buffer, and the tail
// and moments of the number in an unlimited one.
//
// A level is a number N of customers, as in Neuts's chains of M/G/1 type. With one
// service law, all start from the matrices A(k) of k arrivals during one service.
// From there on, as in the method of Grassmann, Taksar and Heyman and in Ramaswami's
// recursion, probabilities are only added, multiplied and divided, so a result of
// 1e-100 is as accurate as one of 0.1. The error estimates are first-order: the
// relative error of the matrices times the number of levels that it acts on,
// plus what was truncated.
package levels
