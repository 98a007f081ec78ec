package plots

import (
	"errors"
	"fmt"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// Trails is a panel of one sample's bodies in the plane at time To, with trails that fade back to time From.
// It uses the run's snapshots in that window, so ask for enough Settings.Times.
type Trails struct {
	Title    string
	Run      *sbtm.Run
	Sample   int
	From, To float64
	// Trap, if not nil, gives a point to mark with a red star.
	Trap func(t float64) []float64
}

func (t Trails) build() (*axes, error) {
	var window []sbtm.Snapshot
	if t.Run != nil {
		slack := 1e-9 * (t.To - t.From)
		for _, s := range t.Run.Snapshots {
			if s.Time >= t.From-slack && s.Time <= t.To+slack {
				window = append(window, s)
			}
		}
	}
	if len(window) == 0 {
		return nil, fmt.Errorf("Trails has no snapshot from t = %g to %g; give a run, and a window inside it", t.From, t.To)
	}
	n, dim := window[0].Samples.Dims()
	if t.Sample < 0 || t.Sample >= n || dim%2 != 0 {
		return nil, fmt.Errorf("Trails asks for sample %d of %d, with %d variables; it needs an existing sample, and x and y for each body", t.Sample, n, dim)
	}
	a := newAxes(t.Title, "x", "y", 1)
	a.equalScale = true
	colour := methodColours[t.Run.Dynamics]
	for body := range dim / 2 {
		path := make(plotter.XYs, len(window))
		for i, s := range window {
			path[i] = plotter.XY{X: s.Samples.At(t.Sample, 2*body), Y: s.Samples.At(t.Sample, 2*body+1)}
		}
		head := draw.GlyphStyle{Color: colour, Radius: min(3, 1.2+20/vg.Length(dim)), Shape: draw.CircleGlyph{}}
		a.Add(trail{path, colour, head})
		a.legend = append(a.legend, entry{t.Run.Dynamics.String(), []plot.Thumbnailer{&plotter.Scatter{GlyphStyle: head}}})
	}
	if t.Trap != nil {
		path := make(plotter.XYs, len(window))
		for i, s := range window {
			centre := t.Trap(s.Time)
			if len(centre) != 2 || !finite(centre[0]+centre[1]) {
				return nil, errors.New("Trails.Trap must return two finite numbers, x and y")
			}
			path[i] = plotter.XY{X: centre[0], Y: centre[1]}
		}
		head := draw.GlyphStyle{Color: red, Radius: 5.5, Shape: star{}}
		a.Add(trail{path, red, head})
		a.legend = append(a.legend, entry{"trap", []plot.Thumbnailer{&plotter.Scatter{GlyphStyle: head}}})
	}
	margin := 0.07 * max(a.X.Max-a.X.Min, a.Y.Max-a.Y.Min)
	widen(&a.X, margin)
	widen(&a.Y, margin)
	return a, nil
}

// trail is a path that fades towards its start, with a glyph at its end.
type trail struct {
	plotter.XYs
	colour color.NRGBA
	head   draw.GlyphStyle
}

func (t trail) DataRange() (xmin, xmax, ymin, ymax float64) { return plotter.XYRange(t) }

func (t trail) Plot(c draw.Canvas, p *plot.Plot) {
	points := onCanvas(c, p, t.XYs)
	for i := 1; i < len(points); i++ {
		age := float64(i) / float64(len(points))
		c.StrokeLines(draw.LineStyle{Color: faded(t.colour, 0.05+0.7*age), Width: 0.8}, points[i-1:i+1])
	}
	c.DrawGlyph(t.head, points[len(points)-1])
}

func onCanvas(c draw.Canvas, p *plot.Plot, path plotter.XYs) []vg.Point {
	x, y := p.Transforms(&c)
	points := make([]vg.Point, len(path))
	for i, point := range path {
		points[i] = vg.Point{X: x(point.X), Y: y(point.Y)}
	}
	return points
}
