// Package modelfile reads and writes model files, which docs/model-file.md
// describes. Its errors name the file, the line and the key.
package modelfile

// Version is the newest version of the format that this package reads.
const Version = 1

// Input past one of these limits is refused with [qtail.ErrTooLarge].
const (
	MaxFileBytes   = 2 << 20  // the model file, decoded
	MaxMatrixBytes = 32 << 20 // each file that holds a matrix, decoded
	MaxMatrixLines = 200_000
	MaxDepth       = 32      // nested lists and mappings
	MaxNodes       = 250_000 // values in the file once its aliases are expanded
	MaxClasses     = 1000
	MaxCount       = 1_000_000_000 // sources in one class
	MaxOrder       = 1000          // rows of a matrix, and phases of one source
	MaxEntries     = 4_000_000     // numbers in all matrices and lists together

	maxTextBytes = 4 * MaxMatrixBytes // all pasted text and matrix files together
)
