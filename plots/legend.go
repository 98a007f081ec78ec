package plots

import (
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const markWidth = 20 * vg.Length(1)

func (e entry) width() vg.Length {
	return markWidth + gap/2 + textStyle(labelSize).Width(e.label) + 2*gap
}

// wrapLegend fills rows of the given width.
func wrapLegend(entries []entry, width vg.Length) (rows [][]entry) {
	var used vg.Length
	for _, e := range entries {
		if used += e.width(); rows == nil || used > width {
			rows, used = append(rows, nil), e.width()
		}
		rows[len(rows)-1] = append(rows[len(rows)-1], e)
	}
	return rows
}

// drawLegend centres the rows at the top of the page.
func drawLegend(page draw.Canvas, rows [][]entry) {
	style := textStyle(labelSize)
	style.YAlign = draw.YCenter
	for i, row := range rows {
		at := vg.Point{X: page.Center().X + gap, Y: page.Max.Y - legendRow*(vg.Length(i)+0.7)}
		for _, e := range row {
			at.X -= e.width() / 2
		}
		for _, e := range row {
			box := draw.Canvas{Canvas: page.Canvas, Rectangle: vg.Rectangle{Min: at.Add(vg.Point{Y: -4}), Max: at.Add(vg.Point{X: markWidth, Y: 4})}}
			for _, mark := range e.marks {
				mark.Thumbnail(&box)
			}
			page.FillText(style, at.Add(vg.Point{X: markWidth + gap/2, Y: 1}), e.label)
			at.X += e.width()
		}
	}
}
