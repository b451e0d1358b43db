// Package progress draws a one-line progress bar on a terminal.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

const (
	delay    = 300 * time.Millisecond // quick work shows no bar
	interval = 100 * time.Millisecond
	cells    = 24
	erase    = "\r\x1b[K" // returns to the start of the line and blanks it
)

// Bar is a progress bar that is safe for concurrent use. A nil Bar draws nothing.
type Bar struct {
	out     io.Writer
	columns int
	now     func() time.Time

	mu   sync.Mutex
	next time.Time // nothing is drawn before this
}

// New returns a bar that draws on w, or nil if w is not a terminal.
func New(w io.Writer) *Bar {
	file, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" {
		return nil
	}
	columns, _, err := term.GetSize(int(file.Fd()))
	if err != nil || columns < 2 {
		columns = 80
	}
	return &Bar{out: w, columns: columns, now: time.Now, next: time.Now().Add(delay)}
}

// Update shows that done of total steps of a stage are finished. A total of zero
// or less means that it is not known.
func (b *Bar) Update(stage string, done, total int) {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	now := b.now()
	if now.Before(b.next) {
		return
	}
	b.next = now.Add(interval)
	line := []rune(render(stage, done, total))
	fmt.Fprint(b.out, erase+string(line[:min(len(line), b.columns-1)]))
}

// EraseLine removes any bar from w, so that other output starts on a clean line.
func EraseLine(w io.Writer) {
	if New(w) != nil {
		fmt.Fprint(w, erase)
	}
}

func render(stage string, done, total int) string {
	if total <= 0 {
		return fmt.Sprintf("%s: %d", stage, done)
	}
	fraction := min(max(float64(done)/float64(total), 0), 1)
	full := int(fraction * cells)
	return fmt.Sprintf("[%s%s] %3d%% %s", strings.Repeat("=", full), strings.Repeat(" ", cells-full), int(100*fraction), stage)
}
