// Package mapg1 solves the BMAP/G/1 queue: classes of Markovian sources that
// share one first-come first-served server.
//
// [Solve] turns a [Model] into a [Queue], which hands out the distributions of
// waiting time, workload, sojourn time and the number in the system. [Loss]
// solves the same model with a finite buffer.
//
// Every result is a [qtail.Estimate] whose error bound is within the tolerance,
// relative to the value, however deep the tail. When one route cannot reach the
// tolerance the next is tried, so a point may take much longer than its
// neighbour; when none can, the best estimate comes with a
// [*qtail.AccuracyError]. A value never depends on which others were asked for,
// nor on the number of cores.
package mapg1
