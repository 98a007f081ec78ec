package plots

import (
	"cmp"
	"errors"
	"image/color"
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Plane is a grid of points in two variables, with all others held fixed.
type Plane struct {
	// Through gives the values of the others, such as a sample. Nil is for a system of two variables.
	Through []float64
	// Variables are the two that vary. Zero means the first two.
	Variables      [2]int
	XRange, YRange [2]float64
	// Size is the number of points along each side, at most 1000. Zero means 60.
	Size int
}

// Points returns the centres of the grid's cells, a row each. X varies fastest.
func (p Plane) Points() (*mat.Dense, error) {
	p, err := p.complete()
	if err != nil {
		return nil, err
	}
	points := mat.NewDense(p.Size*p.Size, len(p.Through), nil)
	for i := range p.Size * p.Size {
		points.SetRow(i, p.Through)
		points.Set(i, p.Variables[0], p.centre(i).X)
		points.Set(i, p.Variables[1], p.centre(i).Y)
	}
	return points, nil
}

func (p Plane) centre(i int) plotter.XY {
	along := func(limits [2]float64, cell int) float64 {
		return limits[0] + (limits[1]-limits[0])*(float64(cell)+0.5)/float64(p.Size)
	}
	return plotter.XY{X: along(p.XRange, i%p.Size), Y: along(p.YRange, i/p.Size)}
}

func (p Plane) complete() (Plane, error) {
	p.Variables, p.Size = cmp.Or(p.Variables, [2]int{0, 1}), cmp.Or(p.Size, 60)
	if p.Through == nil {
		p.Through = make([]float64, 2)
	}
	width, height := p.XRange[1]-p.XRange[0], p.YRange[1]-p.YRange[0]
	switch a, b := p.Variables[0], p.Variables[1]; {
	case a == b || min(a, b) < 0 || max(a, b) >= len(p.Through):
		return p, badInput("Plane.Variables is %v; give two different ones of the %d in Plane.Through", p.Variables, len(p.Through))
	case !(width > 0 && height > 0) || !finite(width+height):
		return p, badInput("the Plane's ranges are %v and %v; give each a lower and a higher limit", p.XRange, p.YRange)
	case p.Size < 2 || p.Size > 1000:
		return p, outOfRange(p.Size > 1000, "Plane.Size is %d; give 2 to 1000, or zero for the default", p.Size)
	}
	return p, nil
}

// Field is a panel of values or vectors on a Plane, with a colour bar. What is NaN is grey.
type Field struct {
	Title, X, Y string
	// Label names the colour bar.
	Label string
	Plane Plane
	// Values has one for each of the plane's Points. Nil means the lengths of Vectors within the plane.
	Values []float64
	// Vectors, if not nil, has a row for each point, as Run.Velocity gives. Arrows show their directions.
	Vectors *mat.Dense
	// Samples, if not nil, are marked by white circles.
	Samples *mat.Dense
	// Max, if set, is the top of the colour scale, so that panels can share one.
	Max float64
}

func (f Field) build() (*axes, error) {
	p, err := f.Plane.complete()
	if err != nil {
		return nil, err
	}
	vectors, err1 := p.project("Vectors", f.Vectors)
	samples, err2 := p.project("Samples", f.Samples)
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	values := f.Values
	if values == nil {
		for _, v := range vectors {
			values = append(values, math.Hypot(v.X, v.Y))
		}
	}
	if count := p.Size * p.Size; len(values) != count || vectors != nil && len(vectors) != count {
		return nil, badInput("Field has %d values and %d vectors; give either or both, one for each of the plane's %d points", len(f.Values), len(vectors), count)
	}
	bar := colourBar{label: f.Label}
	for _, value := range values {
		if finite(value) {
			bar.bottom, bar.top = min(bar.bottom, value), max(bar.top, value)
		}
	}
	if f.Max != 0 && !(f.Max > bar.bottom && finite(f.Max)) {
		return nil, badInput("Field.Max is %g; it must be above %g, or zero for the highest value", f.Max, bar.bottom)
	}
	bar.top = cmp.Or(f.Max, bar.top)
	if bar.top == bar.bottom {
		bar.top = 1
	}
	a := newAxes(f.Title, f.X, f.Y, 1)
	a.addShades(values, p.Size, [2][2]float64{p.XRange, p.YRange}, bar)
	a.Add(overlay{Plane: p, vectors: vectors, samples: samples, level: func(i int) float64 { return bar.level(values[i]) }})
	return a, nil
}

// project returns the plane's two columns of rows, which may be nil.
func (p Plane) project(name string, rows *mat.Dense) (pairs plotter.XYs, err error) {
	if rows == nil {
		return nil, nil
	}
	n, columns := rows.Dims()
	if columns != len(p.Through) {
		return nil, badInput("Field.%s has %d columns; give one for each of the plane's %d variables", name, columns, len(p.Through))
	}
	for i := range n {
		pairs = append(pairs, plotter.XY{X: rows.At(i, p.Variables[0]), Y: rows.At(i, p.Variables[1])})
	}
	return pairs, nil
}

// overlay is a field's arrows and samples.
type overlay struct {
	Plane
	vectors, samples plotter.XYs
	level            func(point int) float64 // of the shade beneath
	// least, if positive, makes the arrows show sizes too. The longest stands for at least this, in ranges of the axes.
	least float64
}

func (o overlay) Plot(c draw.Canvas, p *plot.Plot) {
	const spacing = 12 // points
	stride := max(1, int(math.Round(float64(o.Size)*spacing/float64(c.Size().X))))
	offset := ((o.Size-1)%stride + stride) / 2
	headings, longest := make([]vg.Point, len(o.vectors)), vg.Length(o.least)
	for i, v := range o.vectors {
		headings[i] = vg.Point{X: vg.Length(v.X / (o.XRange[1] - o.XRange[0])), Y: vg.Length(v.Y / (o.YRange[1] - o.YRange[0]))}
		longest = max(longest, length(headings[i]))
	}
	for i, heading := range headings {
		size := vg.Length(8) // points
		if o.least > 0 {
			size = 1.1 * spacing * vg.Length(math.Sqrt(float64(length(heading)/longest)))
		}
		if i%o.Size%stride != offset || i/o.Size%stride != offset || !(length(heading) > 0 && size > 3 && math.Abs(o.level(i)) > 0.01) {
			continue
		}
		colour := color.Color(black)
		if o.level(i) > 0.4 {
			colour = color.White
		}
		centre, half := onCanvas(c, p, plotter.XYs{o.centre(i)})[0], heading.Scale(size/2/length(heading))
		if c.Contains(centre.Add(half)) && c.Contains(centre.Sub(half)) {
			c.StrokeLines(draw.LineStyle{Color: colour, Width: 0.5}, []vg.Point{centre.Sub(half), centre.Add(half.Scale(0.5))})
			arrowhead(c, colour, centre.Add(half), half.Scale(0.8))
		}
	}
	for _, at := range onCanvas(c, p, o.samples) {
		c.DrawGlyph(draw.GlyphStyle{Color: black, Radius: 1.4, Shape: draw.CircleGlyph{}}, at)
		c.DrawGlyph(draw.GlyphStyle{Color: color.White, Radius: 1, Shape: draw.CircleGlyph{}}, at)
	}
}
