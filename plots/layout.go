package plots

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lengths on the page, in points.
const (
	gap            vg.Length = 8
	textRow        vg.Length = 13 // a title or an axis label
	tickRow        vg.Length = 13
	legendRow      vg.Length = 16
	colourBarWidth vg.Length = 27  // without its numbers
	leastHeight    vg.Length = 105 // of the data, so that a label fits beside it
)

// layout places a figure's panels. All have data areas of one size, and the same margins around them.
type layout struct {
	panels                   []*axes
	columns                  int
	legend                   [][]entry // by row
	data                     vg.Point
	left, right, top, bottom vg.Length
	width, height            vg.Length // of the page
}

func (f Figure) layOut() (l layout, err error) {
	if len(f.Panels) == 0 || f.Columns < 1 || slices.Contains(f.Panels, nil) {
		return l, badInput("a figure needs at least one column, and panels that are not nil")
	}
	if f.Width != 0 && !(f.Width >= 1 && f.Width <= 50) {
		return l, outOfRange(f.Width > 50, "Figure.Width is %g; give 1 to 50 inches, or zero for the default", f.Width)
	}
	for i, panel := range f.Panels {
		a, err := panel.build()
		if err != nil {
			return l, fmt.Errorf("panel %d: %w", i+1, err)
		}
		a.openRanges()
		l.panels = append(l.panels, a)
	}
	if f.SameAxes {
		shareRanges(l.panels)
	}
	l.columns = min(f.Columns, len(f.Panels))
	l.width = vg.Length(cmp.Or(f.Width, min(7, 4.5*float64(l.columns)))) * vg.Inch
	l.legend = wrapLegend(legendOf(l.panels), l.width-2*gap)
	return l, l.measure()
}

func (l *layout) measure() error {
	l.right, l.top, l.bottom = gap, gap, tickRow+textRow
	shape := 0.0
	for _, a := range l.panels {
		l.left, shape = max(l.left, a.tickWidth()+textRow+gap/2), max(shape, a.shape)
		if a.colourBar != nil {
			l.right = max(l.right, colourBarWidth+a.colourBar.tickWidth())
		}
		if a.title != "" {
			l.top = textRow + gap/2
		}
	}
	l.data.X = (l.width-gap/2)/vg.Length(l.columns) - l.left - l.right
	if l.data.X < 30 {
		return badInput("%d columns leave no room for the data; use fewer, or raise Figure.Width", l.columns)
	}
	l.data.Y = max(l.data.X*vg.Length(shape), min(l.data.X, leastHeight))
	rows := (len(l.panels) + l.columns - 1) / l.columns
	l.height = gap/2 + legendRow*vg.Length(len(l.legend)) + vg.Length(rows)*(l.top+l.data.Y+l.bottom)
	return nil
}

func (l layout) draw(page draw.Canvas) {
	for i, a := range l.panels {
		column, row := vg.Length(i%l.columns), vg.Length(i/l.columns)
		corner := vg.Point{
			X: column*(l.left+l.data.X+l.right) + l.left,
			Y: l.height - legendRow*vg.Length(len(l.legend)) - (row+1)*(l.top+l.data.Y+l.bottom) + l.bottom - gap/4,
		}
		a.draw(draw.Canvas{Canvas: page.Canvas, Rectangle: vg.Rectangle{Min: corner, Max: corner.Add(l.data)}})
	}
	drawLegend(page, l.legend)
}

// tickWidth is the room that the vertical axis takes.
func (a *axes) tickWidth() (widest vg.Length) {
	for _, tick := range a.Y.Tick.Marker.Ticks(a.Y.Min, a.Y.Max) {
		widest = max(widest, a.Y.Tick.Label.Width(tick.Label))
	}
	return widest + a.Y.Tick.Length + 7
}

// draw fills data with the panel's data, and puts the rest around it.
func (a *axes) draw(data draw.Canvas) {
	if size := data.Size(); a.equalScale { // widen whichever range is short for its side
		perPoint := max((a.X.Max-a.X.Min)/float64(size.X), (a.Y.Max-a.Y.Min)/float64(size.Y))
		widen(&a.X, (perPoint*float64(size.X)-(a.X.Max-a.X.Min))/2)
		widen(&a.Y, (perPoint*float64(size.Y)-(a.Y.Max-a.Y.Min))/2)
	}
	whole := data
	for range 3 { // gonum's margins depend a little on the size
		got := a.DataCanvas(whole)
		whole.Min, whole.Max = whole.Min.Add(data.Min.Sub(got.Min)), whole.Max.Add(data.Max.Sub(got.Max))
	}
	a.Draw(whole)
	style, centre := textStyle(labelSize), data.Center()
	style.XAlign = draw.XCenter
	data.FillText(style, vg.Point{X: centre.X, Y: data.Max.Y + 2}, a.title)
	data.FillText(style, vg.Point{X: centre.X, Y: data.Min.Y - tickRow - textRow + 3}, a.x)
	style.Rotation = math.Pi / 2
	data.FillText(style, vg.Point{X: data.Min.X - a.tickWidth(), Y: centre.Y}, a.y)
	if a.colourBar != nil {
		a.colourBar.draw(data)
	}
	if a.inset != nil {
		a.inset.drawAsInset(data)
	}
}

// drawAsInset fills the top right corner of another panel's data.
func (a *axes) drawAsInset(outer draw.Canvas) {
	data := outer
	data.Min, data.Max = vg.Point{X: outer.X(0.5), Y: outer.Y(0.66)}, vg.Point{X: outer.X(0.98), Y: outer.Max.Y - 2}
	if a.title != "" {
		data.Max.Y -= textRow - 2
	}
	data.SetColor(color.White)
	data.Fill(vg.Rectangle{Min: data.Min.Sub(vg.Point{X: a.tickWidth(), Y: tickRow}), Max: outer.Max}.Path())
	a.draw(data)
}

// openRanges widens a range that is a single point.
func (a *axes) openRanges() {
	for _, axis := range []*plot.Axis{&a.X, &a.Y} {
		if axis.Min == axis.Max {
			widen(axis, cmp.Or(math.Abs(axis.Min)/10, 1))
		}
	}
}

func shareRanges(panels []*axes) {
	for _, a := range panels {
		for _, b := range panels {
			a.X.Min, a.X.Max = min(a.X.Min, b.X.Min), max(a.X.Max, b.X.Max)
			a.Y.Min, a.Y.Max = min(a.Y.Min, b.Y.Min), max(a.Y.Max, b.Y.Max)
		}
	}
}

func widen(axis *plot.Axis, margin float64) { axis.Min, axis.Max = axis.Min-margin, axis.Max+margin }

// limit gives an axis the user's range, if that is set.
func limit(axis *plot.Axis, name string, limits [2]float64) error {
	if limits == [2]float64{} {
		return nil
	}
	if !(limits[0] < limits[1]) || !finite(limits[1]-limits[0]) {
		return badInput("%s is %v; give a lower and a higher limit", name, limits)
	}
	axis.Min, axis.Max = limits[0], limits[1]
	return nil
}
