package plots

import (
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// outlinedText draws text as filled shapes. gonum's PDF writer knows only Windows-1252,
// and would garble Greek letters and minus signs.
type outlinedText struct{ vg.CanvasWriterTo }

func (c outlinedText) FillString(face font.Face, at vg.Point, text string) {
	var buffer sfnt.Buffer
	em := fixed.I(int(face.Face.UnitsPerEm()))
	scale := face.Font.Size / vg.Length(em)
	var path vg.Path
	for i, letter := range text {
		origin := at.Add(vg.Point{X: face.Width(text[:i]+string(letter)) - face.Width(string(letter))})
		glyph, err := face.Face.GlyphIndex(&buffer, letter)
		if err != nil {
			panic(err)
		}
		segments, err := face.Face.LoadGlyph(&buffer, glyph, em, nil)
		if err != nil {
			panic(err)
		}
		var pen vg.Point
		for _, segment := range segments {
			var p [3]vg.Point
			for k, point := range segment.Args {
				p[k] = origin.Add(vg.Point{X: vg.Length(point.X), Y: -vg.Length(point.Y)}.Scale(scale))
			}
			switch segment.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(p[0])
				pen = p[0]
			case sfnt.SegmentOpLineTo:
				path.Line(p[0])
				pen = p[0]
			case sfnt.SegmentOpQuadTo: // as a cubic: PDF has no quadratic curves
				path.CubeTo(pen.Add(p[0].Scale(2)).Scale(1./3), p[1].Add(p[0].Scale(2)).Scale(1./3), p[1])
				pen = p[1]
			case sfnt.SegmentOpCubeTo:
				path.CubeTo(p[0], p[1], p[2])
				pen = p[2]
			}
		}
	}
	c.Fill(path)
}
