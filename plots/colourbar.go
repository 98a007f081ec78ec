package plots

import (
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// shades is Moreland's extended black body map, from white down to black.
// Its luminance is linear, so it reads the same in grey and with any colour blindness.
var shades = moreland.ExtendedBlackBody().Palette(256).Colors()

// shade maps 0 to white and 1 or more to black.
func shade(level float64) color.Color {
	return shades[int(math.Round(255*(1-min(max(level, 0), 1))))]
}

// colourBar is the key to shade, for values from zero to top.
type colourBar struct {
	label string
	top   float64
}

// draw puts the bar to the right of a panel's data. gonum's own has 16-bit colours, which its PDF writer refuses.
func (b colourBar) draw(data draw.Canvas) {
	strip := image.NewNRGBA(image.Rect(0, 0, 8, 256))
	for i := range 8 * 256 {
		strip.Set(i%8, 255-i/8, shade(float64(i/8)/255))
	}
	box := vg.Rectangle{Min: vg.Point{X: data.Max.X + 4, Y: data.Min.Y}, Max: vg.Point{X: data.Max.X + 10, Y: data.Max.Y}}
	data.DrawImage(box, strip)
	outline := draw.LineStyle{Color: black, Width: 0.5}
	data.SetLineStyle(outline)
	data.Stroke(box.Path())
	style := textStyle(tickSize)
	style.YAlign = draw.YCenter
	var widest vg.Length
	for _, tick := range roundTicks(0, b.top) {
		y := data.Y(tick.Value / b.top)
		data.StrokeLine2(outline, box.Max.X, y, box.Max.X+2, y)
		data.FillText(style, vg.Point{X: box.Max.X + 3.5, Y: y + 1}, tick.Label)
		widest = max(widest, style.Width(tick.Label))
	}
	style.Rotation, style.XAlign, style.YAlign = math.Pi/2, draw.XCenter, draw.YTop
	data.FillText(style, vg.Point{X: box.Max.X + 5 + widest, Y: data.Center().Y}, b.label)
}
