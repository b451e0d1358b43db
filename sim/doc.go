// Package sim simulates the queues that the rest of qtail solves, as a check
// that shares none of the solvers' numerics.
//
// [Queue] and [QueueLoss] run the BMAP/G/1 queue, and [RareTail] reaches its deep
// tails by importance sampling. [Fluid] and [FluidLoss] run the on-off fluid queue,
// [Slotted] and [SlottedLoss] the discrete-time queue, and [Replay] a recorded trace.
//
// Intervals come from independent replications, which run on all cores. The same
// [Options] give the same digits at any GOMAXPROCS. Each replication starts its
// input in the steady state and fills the queue during a warm-up.
package sim
