package oracle

import (
	"fmt"
	"math"
	"regexp"
	"strings"
)

const (
	// decades is how many powers of ten a unit of length or time may lie from the natural one.
	decades = 3
	// maxOffset is in natural lengths. A temperature in kelvins that moves by tenths has about as much.
	maxOffset = 3000
)

var timeInText = regexp.MustCompile(`\bt\b`)

// inOddUnits returns the same model in the variables X = offset + length·x and in the time tick·t.
// Only open axes get an offset: a ring, a wall or a population keeps its zero.
func (m model) inOddUnits(d *dice) model {
	length, tick := rounded(math.Pow(10, d.between(-decades, decades))), rounded(math.Pow(10, d.between(-decades, decades)))
	var offset Point
	scaled := func(f Field, factor float64) Field {
		if f == nil {
			return nil
		}
		return func(x Point) float64 {
			for a := range m.variables {
				x[a] = (x[a] - offset[a]) / length
			}
			return factor * f(x)
		}
	}
	odd := model{name: m.name + " in odd units", deviation: m.deviation * length, T: m.T * tick}
	d.define("length", fmt.Sprint(length))
	d.define("tick", fmt.Sprint(tick))
	for a, v := range m.variables {
		if v.Axis.Boundary == Open {
			offset[a] = rounded(length * d.between(0, maxOffset))
		}
		w := variable{name: strings.ToUpper(v.name), drift: "(length/tick)*(" + timeInText.ReplaceAllString(v.drift, "(t/tick)") + ")"}
		d.define(v.name, fmt.Sprintf("(%s - %v)/length", w.name, offset[a]))
		w.Equation = Equation{
			Drift:    scaled(v.Drift, length/tick),
			Coupling: scaled(v.Coupling, length/tick),
			Noise:    scaled(v.Noise, length/math.Sqrt(tick)),
			Axis:     Axis{v.Axis.Boundary, v.Axis.Low * length, v.Axis.High * length},
		}
		if v.Noise != nil {
			w.noise = "(length/sqrt(tick))*" + v.noise
		}
		if v.Signal != nil {
			w.Signal = func(t float64) float64 { return v.Signal(t / tick) }
		}
		odd.variables = append(odd.variables, w)
	}
	for _, mean := range m.means {
		moved := make([]float64, len(mean))
		for a, x := range mean {
			moved[a] = offset[a] + length*x
		}
		odd.means = append(odd.means, moved)
	}
	return odd
}
