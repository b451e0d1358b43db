// Package modelfile reads and writes the model files of the qtail command, which the
// manual's page docs/model-file.md describes.
//
// [Load] gives a [File], whose Queue or FluidModel method gives the model to solve.
// If the file has units, that model is in seconds and bits, and [Units] reads and
// prints quantities such as "5ms" for it. A [Draft] writes a model. Errors name the
// file, the line and the key.
package modelfile

import "github.com/qtail/qtail/mapg1"

// Version is the newest version of the format that this package reads.
const Version = 1

// Input past one of these limits is refused with [qtail.ErrTooLarge].
const (
	maxFileBytes   = 2 << 20  // the model file, decoded
	maxMatrixBytes = 32 << 20 // each file that holds a matrix, decoded
	maxMatrixLines = 200_000
	maxDepth       = 32      // nested lists and mappings
	maxNodes       = 250_000 // values in the file once its aliases are expanded
	maxClasses     = mapg1.MaxClasses
	maxCount       = 1_000_000_000 // sources in one class
	maxOrder       = 1000          // rows of a matrix, and phases of one source
	maxEntries     = 4_000_000     // numbers in all matrices and lists together

	maxTextBytes = 4 * maxMatrixBytes // all pasted text and matrix files together
)
