package plots

import (
	"cmp"
	"image"
	"image/color"
	"maps"
	"slices"
)

// transparent is the index of the palette's one colour that is not opaque.
const transparent = 0

// palette is the 256 colours of a GIF.
type palette struct {
	color.Palette
	indices map[color.RGBA]uint8 // the nearest to each colour met so far
}

// newPalette takes the commonest colours of the pictures, passing over those that look like one already taken.
func newPalette(pictures []*image.RGBA) palette {
	counts := map[color.RGBA]int{}
	for _, picture := range pictures {
		for pixel := range slices.Chunk(picture.Pix, 4) {
			counts[color.RGBA{pixel[0], pixel[1], pixel[2], 255}]++
		}
	}
	commonest := slices.SortedFunc(maps.Keys(counts), func(a, b color.RGBA) int {
		return cmp.Or(counts[b]-counts[a], cmp.Compare(a.R, b.R), cmp.Compare(a.G, b.G), cmp.Compare(a.B, b.B))
	})
	var taken []color.RGBA
	for apart := 6; taken == nil || len(taken) > 255; apart += 2 {
		taken = nil
		for _, c := range commonest {
			if !slices.ContainsFunc(taken, func(other color.RGBA) bool { return distance(c, other) < apart }) {
				taken = append(taken, c)
			}
		}
	}
	p := palette{color.Palette{transparent: color.RGBA{}}, map[color.RGBA]uint8{}}
	for _, c := range taken {
		p.Palette = append(p.Palette, c)
	}
	return p
}

// distance is the largest difference between channels.
func distance(a, b color.RGBA) int {
	return int(max(max(a.R, b.R)-min(a.R, b.R), max(a.G, b.G)-min(a.G, b.G), max(a.B, b.B)-min(a.B, b.B)))
}

// reduce gives each pixel the nearest opaque colour. It does not dither, which would flicker.
func (p palette) reduce(picture *image.RGBA) *image.Paletted {
	frame := image.NewPaletted(picture.Rect, p.Palette)
	for i := range frame.Pix {
		c := color.RGBA{picture.Pix[4*i], picture.Pix[4*i+1], picture.Pix[4*i+2], 255}
		index, known := p.indices[c]
		if !known {
			index = uint8(1 + p.Palette[1:].Index(c))
			p.indices[c] = index
		}
		frame.Pix[i] = index
	}
	return frame
}
