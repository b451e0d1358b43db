// Qtail computes how likely a long wait or a full buffer is when bursty sources
// share a server, and so how many sources fit. Run "qtail help" for its commands.
package main

import (
	"os"

	"github.com/qtail/qtail/internal/cli"
)

func main() { os.Exit(cli.Main()) }
