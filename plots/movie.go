package plots

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"html"
	"image"
	"image/gif"
	"math"
	"path/filepath"
	"strings"
	"sync"

	"github.com/janpfeifer/gonb/gonbui"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// Movie is a figure that changes with time, as an animated GIF that loops.
type Movie struct {
	// Times are those of the frames, at most 2000.
	Times []float64
	// Frame returns the figure at a time. Fix its ranges, so that the axes stand still.
	Frame func(t float64) Figure
	// Rate is in frames a second, at most 50. Zero means 20.
	Rate float64
}

const (
	movieDPI  = 110
	maxFrames = 2000
)

// Save writes the movie to a path that ends in .gif, with a record of the runs in its frames, as Figure.Save does.
func (m Movie) Save(path string) error { return saveMovie(path, m.encode) }

// reel is an encoded movie.
type reel struct {
	data []byte
	runs record
}

func saveMovie(path string, encode func() (reel, error)) error {
	if !strings.EqualFold(filepath.Ext(path), ".gif") {
		return badInput("cannot draw %s: a movie's name must end in .gif", path)
	}
	r, err := encode()
	if err != nil {
		return fmt.Errorf("cannot draw %s: %w", path, err)
	}
	return write(path, r.data, r.runs)
}

// Show displays the movie in a notebook, and saves it as name.gif where Figure.Show saves a figure.
func (m Movie) Show(name string) error {
	encode := sync.OnceValues(m.encode)
	return show(name, func(path string) error { return saveMovie(path, encode) }, []string{".gif"}, func() error {
		r, err := encode()
		if err == nil { // as HTML, since nbconvert leaves out an image/gif
			gonbui.DisplayHTML(fmt.Sprintf(`<img src="data:image/gif;base64,%s" alt="%s">`, base64.StdEncoding.EncodeToString(r.data), html.EscapeString(name)))
		}
		return err
	})
}

func (m Movie) encode() (r reel, err error) {
	defer catch(&err)
	rate := cmp.Or(m.Rate, 20)
	switch {
	case m.Frame == nil || len(m.Times) == 0 || len(m.Times) > maxFrames:
		return r, outOfRange(len(m.Times) > maxFrames, "a movie needs a Frame function and 1 to %d Times, not %d", maxFrames, len(m.Times))
	case !(rate >= 0.01 && rate <= 50):
		return r, outOfRange(rate > 50, "Movie.Rate is %g; give 0.01 to 50 frames a second, or zero for the default", m.Rate)
	}
	var samples []*image.RGBA // the first, middle and last frames choose the colours
	for _, i := range []int{0, len(m.Times) / 2, len(m.Times) - 1} {
		picture, _, err := m.picture(m.Times[i])
		if err != nil {
			return r, err
		}
		samples = append(samples, picture)
	}
	colours := newPalette(samples)
	film := gif.GIF{Config: image.Config{ColorModel: colours.Palette, Width: samples[0].Rect.Dx(), Height: samples[0].Rect.Dy()}}
	var shown []uint8
	for _, t := range m.Times {
		picture, runs, err := m.picture(t)
		if err != nil {
			return r, err
		}
		if picture.Rect != samples[0].Rect {
			return r, badInput("the frames differ in size; give each the same panels and legend, and fix their ranges")
		}
		r.runs = append(r.runs, runs...)
		frame := colours.reduce(picture)
		whole := bytes.Clone(frame.Pix)
		for i, index := range shown { // what has not changed shows through, and packs small
			if frame.Pix[i] == index {
				frame.Pix[i] = transparent
			}
		}
		shown = whole
		film.Image, film.Delay = append(film.Image, frame), append(film.Delay, int(math.Round(100/rate)))
		film.Disposal = append(film.Disposal, gif.DisposalNone)
	}
	var file bytes.Buffer
	err = gif.EncodeAll(&file, &film)
	return reel{file.Bytes(), r.runs}, err
}

func (m Movie) picture(t float64) (*image.RGBA, record, error) {
	figure := m.Frame(t)
	l, err := figure.layOut()
	if err != nil {
		return nil, nil, fmt.Errorf("the frame at t = %g: %w", t, err)
	}
	canvas := vgimg.NewWith(vgimg.UseWH(l.width, l.height), vgimg.UseDPI(movieDPI))
	l.draw(draw.New(canvas))
	return canvas.Image().(*image.RGBA), figure.shows(), nil
}
