package sbtm

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// withNaturalEnds returns the axes, with those marked whose ends the process keeps to by itself: its noise dies there,
// and its drift does not point out. That is tried for the declared walls, and for zero if a variable starts positive.
func (j job) withNaturalEnds(x *mat.Dense) []Axis {
	system := j.problem.System
	if system.Noise == nil || j.dynamics == NoiseFree {
		return system.axes()
	}
	engine, declared, axes := j.prober(), make([]Axis, system.Dim), make([]Axis, system.Dim)
	defer engine.Close()
	copy(declared, system.Axes)
	for a, axis := range declared {
		switch axes[a] = axis; {
		case axis.Boundary == score.Reflecting:
			axes[a].Boundary = score.Natural
		case axis.Boundary == score.Open && floats.Min(mat.Col(nil, a, x)) > 0:
			axes[a] = Axis{Boundary: score.Natural, High: math.Inf(1)}
		}
	}
	for again := true; again; { // a variable that can turn negative may pull another after it
		again = false
		points := roam(x, axes)
		for a, axis := range axes {
			if axis.Boundary == score.Natural && (!j.keepsTo(engine, points, a, axis.Low) || !j.keepsTo(engine, points, a, axis.High)) {
				axes[a], again = declared[a], true
			}
		}
	}
	return System{Axes: axes}.axes()
}

// roam returns points wherever the samples x might come to within the axes: from a thirtieth to thirty times as far out.
func roam(x *mat.Dense, axes []Axis) *mat.Dense {
	random, points := rand.New(rand.NewPCG(1, 1)), linalg.Pick(x, linalg.Scatter(x.RawMatrix().Rows, 128))
	points.Apply(func(_, a int, value float64) float64 {
		axis, factor := axes[a], math.Pow(30, 2*random.Float64()-1)
		switch {
		case axis.Boundary == score.Open:
			return math.Copysign(factor*value, random.NormFloat64())
		case math.IsInf(axis.High, 0):
			return axis.Low + factor*(value-axis.Low)
		case math.IsInf(axis.Low, 0):
			return axis.High + factor*(value-axis.High)
		}
		return axis.Low + random.Float64()*(axis.High-axis.Low)
	}, points)
	return points
}

// keepsTo reports whether variable a cannot pass an end, with the others as at the points x, at any of many times.
func (j job) keepsTo(engine *flow.Engine, x *mat.Dense, a int, end float64) bool {
	if math.IsInf(end, 0) {
		return true
	}
	edge, own, inwards := mat.DenseCopyOf(x), a*(engine.Dim+1), math.Copysign(1, linalg.Mean(x)[a]-end)
	for i := range x.RawMatrix().Rows {
		edge.Set(i, a, end+1e-30*(x.At(i, a)-end)) // not zero itself, where x log x is NaN
	}
	for _, t := range floats.Span(make([]float64, 24), j.problem.T0, j.problem.T) {
		now := engine.InstantOf(t, x)
		drifts, _ := engine.Probe(now, x, false)
		atEdge, _ := engine.Probe(now, edge, false)
		atEdge.Scale(inwards, atEdge)
		noise, noiseAtEdge := mat.Col(nil, own, engine.ProbeNoise(now, x)), mat.Col(nil, own, engine.ProbeNoise(now, edge))
		if !(floats.Sum(noiseAtEdge) <= 1e-12*floats.Sum(noise) && floats.Min(mat.Col(nil, a, atEdge)) >= -1e-12*floats.Norm(mat.Col(nil, a, drifts), 1)) {
			return false
		}
	}
	return true
}
