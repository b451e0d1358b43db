// Package sim simulates the queues that the rest of qtail solves. It is a check that
// shares none of the solvers' numerics, and the answer for models past their reach.
//
// [Approximate], [ApproximateInverse], [ApproximateMoment] and [Exceeds] take any
// queue of customers. They choose a method, and run until they reach a [Goal].
//
// The other functions run for as long as their [Options] say. [Queue] and
// [QueueByClass] simulate a queue of customers, and [RareTail] reaches its deep tails
// and small losses by importance sampling. [Fluid] and [FluidLoss] run the on-off
// fluid queue, [Slotted] and [SlottedLoss] the discrete-time queue, and [Replay] and
// [ReplayPool] a recorded trace.
//
// Intervals come from independent replications, which run on all cores. One seed
// gives the same digits at any GOMAXPROCS. Each replication starts its input in the
// steady state and fills the queue during a warm-up.
package sim
