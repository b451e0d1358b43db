// Package heavytail gives the buffer behaviour of queues whose sources have
// heavy-tailed on periods, for which no exponential asymptote exists.
package heavytail
