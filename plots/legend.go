package plots

import (
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

const markWidth vg.Length = 16

func (e entry) width() vg.Length {
	return markWidth + gap/2 + textStyle(labelSize).Width(e.label) + 2*gap
}

// legendOf returns one entry for each label: the methods first, then the rest as they appear.
func legendOf(panels []*axes) (entries []entry) {
	for _, a := range panels {
		for _, e := range a.legend {
			if e.label != "" && !slices.ContainsFunc(entries, func(seen entry) bool { return seen.label == e.label }) {
				entries = append(entries, e)
			}
		}
	}
	rank := func(e entry) int {
		if slices.Contains([]string{sbtm.Flow.String(), sbtm.SDE.String(), sbtm.NoiseFree.String()}, e.label) {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return rank(a) - rank(b) })
	return entries
}

// wrapLegend fills rows of the given width.
func wrapLegend(entries []entry, width vg.Length) (rows [][]entry) {
	var used vg.Length
	for _, e := range entries {
		used += e.width()
		if rows == nil || used > width {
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
