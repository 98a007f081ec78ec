// Package plots draws runs with gonum/plot, and shows their progress.
//
// A Figure is a grid of panels: Series, Trails, Density or Portrait. Show puts it inline in a GoNB notebook,
// and Save writes it as PNG, SVG or PDF. Each method keeps one colour in every figure, and all panels share
// one legend above them, where it cannot hide data.
package plots

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Panel is one set of axes.
type Panel interface {
	build() (*axes, error)
}

// axes is a panel ready to draw.
type axes struct {
	*plot.Plot
	legend     []entry
	colourBar  *colourBar
	shape      float64 // height over width
	equalScale bool    // a unit is as long on both axes
}

// entry is an item of the legend.
type entry struct {
	label string
	marks []plot.Thumbnailer
}

// Figure is a grid of panels, filled row by row.
type Figure struct {
	Panels  []Panel
	Columns int
	// Width is in inches. Zero means 7, a journal's page, or 4.5 for one column.
	Width float64
	// SameAxes gives all panels the same ranges.
	SameAxes bool
}

// Grid returns a figure with the given number of columns.
func Grid(columns int, panels ...Panel) Figure { return Figure{Panels: panels, Columns: columns} }

const (
	gap            = 8 * vg.Length(1) // between panels, in points
	legendRow      = 16 * vg.Length(1)
	colourBarWidth = 44 * vg.Length(1)
	labelRoom      = 40 * vg.Length(1) // about what ticks, labels and title take
)

// layout is a figure's panels and sizes.
type layout struct {
	panels        []*axes
	legend        [][]entry // by row
	tiles         draw.Tiles
	width, height vg.Length
}

func (f Figure) layOut() (l layout, err error) {
	if len(f.Panels) == 0 || f.Columns < 1 || slices.Contains(f.Panels, nil) {
		return l, errors.New("a figure needs at least one column, and panels that are not nil")
	}
	if f.Width != 0 && !(f.Width >= 1 && f.Width <= 50) {
		return l, fmt.Errorf("Figure.Width is %g; give 1 to 50 inches, or zero for the default", f.Width)
	}
	var entries []entry
	for i, panel := range f.Panels {
		a, err := panel.build()
		if err != nil {
			return l, fmt.Errorf("panel %d: %w", i+1, err)
		}
		l.panels = append(l.panels, a)
		for _, e := range a.legend {
			if e.label != "" && !slices.ContainsFunc(entries, func(seen entry) bool { return seen.label == e.label }) {
				entries = append(entries, e)
			}
		}
	}
	if f.SameAxes {
		shareRanges(l.panels)
	}
	columns := min(f.Columns, len(f.Panels))
	l.width = vg.Length(f.Width) * vg.Inch
	if f.Width == 0 {
		l.width = min(7, 4.5*vg.Length(columns)) * vg.Inch
	}
	l.legend = wrapLegend(entries, l.width-2*gap)
	l.tiles = draw.Tiles{Cols: columns, Rows: (len(f.Panels) + columns - 1) / columns, PadX: gap, PadY: gap,
		PadLeft: gap / 2, PadRight: gap, PadBottom: gap / 2, PadTop: gap + legendRow*vg.Length(len(l.legend))}
	dataWidth := (l.width-gap/2)/vg.Length(columns) - gap - labelRoom
	if l.panels[0].colourBar != nil {
		dataWidth -= colourBarWidth
	}
	if dataWidth < 30 {
		return l, fmt.Errorf("%d columns leave no room for the data; use fewer, or raise Figure.Width", columns)
	}
	l.height = l.tiles.PadTop + vg.Length(l.tiles.Rows)*(dataWidth*vg.Length(l.panels[0].shape)+labelRoom+gap)
	return l, nil
}

func shareRanges(panels []*axes) {
	for _, a := range panels {
		for _, b := range panels {
			a.X.Min, a.X.Max = min(a.X.Min, b.X.Min), max(a.X.Max, b.X.Max)
			a.Y.Min, a.Y.Max = min(a.Y.Min, b.Y.Min), max(a.Y.Max, b.Y.Max)
		}
	}
}

func (l layout) draw(page draw.Canvas) {
	grid := make([][]*plot.Plot, l.tiles.Rows)
	for row := range grid {
		grid[row] = make([]*plot.Plot, l.tiles.Cols)
	}
	for i, a := range l.panels {
		grid[i/l.tiles.Cols][i%l.tiles.Cols] = a.Plot
	}
	cells := plot.Align(grid, l.tiles, page)
	for i, a := range l.panels {
		a.draw(cells[i/l.tiles.Cols][i%l.tiles.Cols])
	}
	drawLegend(page, l.legend)
}

func (a *axes) draw(cell draw.Canvas) {
	if a.colourBar != nil {
		cell.Max.X -= colourBarWidth
		a.colourBar.draw(a.DataCanvas(cell))
	}
	if a.equalScale { // widen whichever range is short for its side
		size := a.DataCanvas(cell).Size()
		perPoint := max((a.X.Max-a.X.Min)/float64(size.X), (a.Y.Max-a.Y.Min)/float64(size.Y))
		widen(&a.X, (perPoint*float64(size.X)-(a.X.Max-a.X.Min))/2)
		widen(&a.Y, (perPoint*float64(size.Y)-(a.Y.Max-a.Y.Min))/2)
	}
	a.Draw(cell)
}

func widen(axis *plot.Axis, margin float64) { axis.Min, axis.Max = axis.Min-margin, axis.Max+margin }
