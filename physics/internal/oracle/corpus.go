package oracle

import (
	"embed"
	"encoding/json"
	"maps"
	"math"
	"slices"
)

//go:embed corpus/*.json
var corpusFiles embed.FS

// Corpus returns seven hard problems, in the order of their files' names. Their answers come from other codes, by finite volumes
// or on a Fourier grid, and have 200 points.
func Corpus() []Solved {
	var corpus []Solved
	equations := corpusEquations()
	for _, name := range slices.Sorted(maps.Keys(equations)) {
		var s Solved
		data, err := corpusFiles.ReadFile("corpus/" + name + ".json")
		if err == nil {
			err = json.Unmarshal(data, &s)
		}
		if err != nil {
			panic(err) // the files are compiled in
		}
		s.Equations = equations[name]
		corpus = append(corpus, s)
	}
	return corpus
}

// corpusEquations returns the equations of each file.
func corpusEquations() map[string][]Equation {
	velocity := func(p Point) float64 { return p[1] }
	vanDerPol := []Equation{
		{Drift: velocity, Noise: thermal(0.1)},
		{Drift: func(p Point) float64 { return (1-p[0]*p[0])*p[1] - p[0] }, Noise: thermal(0.1)},
	}
	heating := func(p Point) float64 { return (0.575+0.2*math.Tanh(p[0]-273))*340 - 3.4e-8*p[0]*cube(p[0]) }
	return map[string][]Equation{
		"escape-to-an-empty-well": {{Drift: func(p Point) float64 { return 4*p[0] - 4*cube(p[0]) }, Noise: thermal(0.25)}},
		"humps-that-merge":        {{Drift: func(p Point) float64 { return -p[0] - 0.1*cube(p[0]) }, Noise: thermal(1)}},
		"tipping-climate":         {{Drift: heating, Noise: constant(23)}},
		"van-der-pol":             vanDerPol,
		"van-der-pol-long":        vanDerPol,
		"washboard":               {{Drift: func(p Point) float64 { return 0.7 - math.Sin(p[0]) }, Noise: thermal(0.3)}},
		"weakly-damped-duffing": {
			{Drift: velocity},
			{Drift: func(p Point) float64 { return p[0] - cube(p[0]) - 0.05*p[1] }, Signal: cosine(1.1), Coupling: constant(0.2), Noise: constant(1)},
		},
	}
}
