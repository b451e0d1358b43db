// Package trace reads measured arrivals as people save them: gaps or
// timestamps, numbers or dates, in plain text, CSV, TSV or JSON.
//
// The layout is worked out from the first rows, and the rest is streamed. Where
// a file can be read in two ways that differ, the error names the flag of the
// qtail command that settles it.
package trace
