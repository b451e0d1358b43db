// Package fit turns measured arrivals into sources that predict their queue.
//
// [Model] gives the sources and, from measured sizes, the service law. [Check]
// sets a model beside a replay of the trace, on one server or several.
// A fit describes the trace and no more: it says little about waits much rarer
// than any in the trace.
package fit
