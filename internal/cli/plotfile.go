package cli

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/internal/cli/chart"
	"github.com/qtail/qtail/internal/cli/progress"
	"github.com/qtail/qtail/internal/units"
)

func addOutFlag(cmd *cobra.Command, usage string) *[]string {
	out := cmd.Flags().StringArrayP("out", "o", nil, usage+": .png, .svg, .pdf or .csv; may be repeated")
	_ = cmd.MarkFlagFilename("out", "png", "svg", "pdf", "csv")
	return out
}

// checkCharts finds, before any long work, the paths that cannot be written.
func checkCharts(paths []string) error {
	for _, path := range paths {
		if err := chart.CheckPath(path); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
		if _, err := os.Stat(filepath.Dir(path)); err != nil {
			return invalid("--out: there is no folder %s", filepath.Dir(path))
		}
	}
	return nil
}

// saveChart writes a chart, and warns of text that the format cannot draw.
func saveChart(cmd *cobra.Command, c chart.Chart, path string) error {
	progress.EraseLine(cmd.ErrOrStderr())
	if err := c.Save(path); err != nil {
		return err
	}
	if missing := c.Undrawable(path); missing != "" {
		warn(cmd, "%s has question marks for %s, which its font lacks; an .svg file shows any text", path, units.Quote(missing))
	}
	return nil
}

// targetLine returns the value of --target, or zero.
func (p *plotCommand) targetLine() (float64, error) {
	if *p.target == "" {
		return 0, nil
	}
	return parseTarget(*p.target)
}

// write saves the chart, whose x has the dimension and ends at about end. Pictures
// show x in a convenient unit; CSV keeps seconds and bits.
func (p *plotCommand) write(cmd *cobra.Command, data chart.Chart, d units.Dimension, end float64) (err error) {
	if data.Target, err = p.targetLine(); err != nil {
		return err
	}
	if len(*p.out) == 0 {
		progress.EraseLine(cmd.ErrOrStderr())
		return data.WriteCSV(cmd.OutOrStdout())
	}
	display, picture := units.DisplayFor(end, d), data
	picture.XLabel = cmp.Or(data.XLabel, "x") + onlyIf(display.Name != "", " ("+display.Name+")")
	picture.Top.Scale *= display.Size
	picture.Series = slices.Clone(data.Series)
	for i, s := range picture.Series {
		picture.Series[i].X = floats.ScaleTo(make([]float64, len(s.X)), 1/display.Size, s.X)
	}
	for _, path := range *p.out {
		c := picture
		if strings.EqualFold(filepath.Ext(path), ".csv") {
			c = data
		}
		if err := saveChart(cmd, c, path); err != nil {
			return err
		}
	}
	return nil
}
