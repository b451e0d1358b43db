package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"sync"
	"text/tabwriter"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/qtail/qtail"
	"github.com/qtail/qtail/internal/cli/progress"
	"github.com/qtail/qtail/internal/units"
	"github.com/qtail/qtail/modelfile"
)

const defaultDigits = 6

// number is a float64 that is null in JSON unless it is finite.
type number float64

// null returns the number that stands for no value.
func null() number { return number(math.NaN()) }

func (n number) known() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

// MarshalJSON writes the number in full, or null.
func (n number) MarshalJSON() ([]byte, error) {
	if !n.known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func writeJSON(cmd *cobra.Command, v any) error {
	progress.EraseLine(cmd.ErrOrStderr())
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		return err
	}
	_, err := io.WriteString(cmd.OutOrStdout(), visible(text.String()))
	return err
}

// visible writes out the characters that a terminal would obey instead of show,
// other than tabs and ends of lines, as JSON escapes them.
func visible(text string) string {
	obeyed := func(r rune) bool {
		return unicode.IsControl(r) && r != '\n' && r != '\t' || unicode.Is(unicode.Bidi_Control, r)
	}
	if text = strings.ToValidUTF8(text, "\ufffd"); !strings.ContainsFunc(text, obeyed) {
		return text
	}
	var shown strings.Builder
	for _, r := range text {
		if obeyed(r) {
			fmt.Fprintf(&shown, `\u%04x`, r)
		} else {
			shown.WriteRune(r)
		}
	}
	return shown.String()
}

// silenced returns a command like cmd whose output goes nowhere.
func silenced(cmd *cobra.Command) *cobra.Command {
	quiet := &cobra.Command{}
	quiet.Flags().AddFlagSet(cmd.Flags())
	quiet.SetContext(cmd.Context())
	quiet.SetOut(io.Discard)
	quiet.SetErr(io.Discard)
	return quiet
}

// warn prints a warning on standard error.
func warn(cmd *cobra.Command, format string, args ...any) {
	say(cmd, "warning: "+fmt.Sprintf(format, args...))
}

// saying keeps the lines of concurrent work apart.
var saying sync.Mutex

// say prints a line on standard error.
func say(cmd *cobra.Command, text string) {
	saying.Lock()
	defer saying.Unlock()
	progress.EraseLine(cmd.ErrOrStderr())
	fmt.Fprintln(cmd.ErrOrStderr(), "qtail:", visible(text))
}

// A table aligns rows of cells on standard output. A row of one cell or none is a
// line of text, after which the columns start afresh.
type table struct {
	cmd     *cobra.Command
	text    *bytes.Buffer
	columns *tabwriter.Writer
}

func newTable(cmd *cobra.Command) *table {
	text := &bytes.Buffer{}
	return &table{cmd, text, tabwriter.NewWriter(text, 0, 0, 2, ' ', 0)}
}

func (t *table) row(cells ...string) {
	breaks := strings.NewReplacer("\t", " ", "\n", " ")
	for i, cell := range cells {
		if i > 0 {
			fmt.Fprint(t.columns, "\t")
		}
		fmt.Fprint(t.columns, visible(breaks.Replace(cell)))
	}
	fmt.Fprintln(t.columns)
}

// paragraph adds an empty line and then text, wrapped for a terminal.
func (t *table) paragraph(text string) {
	const width = 80
	t.row()
	line := ""
	for _, word := range strings.Fields(text) {
		if line != "" && len(line)+len(word) >= width {
			t.row(line)
			line = ""
		}
		line += word + " "
	}
	t.row(line)
}

func (t *table) flush() error {
	if err := t.columns.Flush(); err != nil {
		return err
	}
	var trimmed strings.Builder
	for line := range strings.Lines(t.text.String()) {
		trimmed.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	t.text.Reset()
	progress.EraseLine(t.cmd.ErrOrStderr())
	_, err := io.WriteString(t.cmd.OutOrStdout(), trimmed.String())
	return err
}

func formatNumber(x float64) string { return units.FormatNumber(x, defaultDigits) }

// formatIn prints a power of a quantity of dimension d, as "1.00437e-9 ± 4.4e-15"
// or "50ms^2 ± 1e-9ms^2". The bound holds for the digits shown.
func formatIn(e qtail.Estimate, d units.Dimension, power, digits int) string {
	display := units.DisplayFor(math.Pow(math.Abs(e.Value), 1/float64(power)), d)
	if math.Pow(display.Size, float64(power)) < 1e-300 { // a high power of a small unit
		display = units.DisplayFor(1, d)
	}
	if power > 1 && display.Name != "" {
		display.Name += fmt.Sprintf("^%d", power)
	}
	size := math.Pow(display.Size, float64(power))
	value, bound := units.FormatBounded(e.Value/size, e.Error/size, digits)
	return value + display.Name + " ± " + bound + display.Name
}

// formatPoint prints a value that the user gave, with all the digits they typed.
func formatPoint(x float64, d units.Dimension) string {
	display := units.DisplayFor(x, d)
	return units.FormatNumber(x/display.Size, 12) + display.Name
}

// formatWork prints an amount of work: as a size too, if there is a link.
func formatWork(u modelfile.Units, work float64) string {
	if u.Link > 0 {
		return fmt.Sprintf("%s (%s)", units.Format(work*u.Link, units.Size), u.FormatTime(work))
	}
	return u.FormatTime(work)
}

// roundDown rounds x ≥ 0 towards zero, to that many digits.
func roundDown(x float64, digits int) float64 {
	if rounded := units.Round(x, digits); rounded <= x {
		return rounded
	}
	return units.Round(x-0.5*math.Pow10(int(math.Floor(math.Log10(x)))+1-digits), digits)
}

// capitalized starts a sentence of our own words.
func capitalized(text string) string {
	if text == "" || text[0] > unicode.MaxASCII {
		return text
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

// formatNearOne prints a load or σ, with more digits where six would hide how far
// it is from one.
func formatNearOne(x float64) string {
	digits := defaultDigits
	for digits < 12 && x != 1 && math.Abs(1-x) < math.Pow10(2-digits) {
		digits++
	}
	return units.FormatNumber(x, digits)
}

// jsonTimeUnit names the unit of the times in JSON, if the model has one.
func jsonTimeUnit(u modelfile.Units) string {
	if u.Seconds {
		return "s"
	}
	return ""
}
