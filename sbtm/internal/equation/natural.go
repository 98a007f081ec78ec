package equation

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
)

const (
	// probeCount points, up to probeReach times nearer or farther than the samples, test a boundary at probeTimes times.
	probeCount, probeReach, probeTimes = 128, 30, 24
	// nearBoundary is a probe's share of its distance from the boundary. It is not zero, where x log x is NaN.
	nearBoundary = 1e-30
	// vanished is the share of its usual size below which a noise or a drift counts as zero.
	vanished = 1e-12
)

// NaturalBoundaries returns the space with those boundaries marked that the process cannot cross by itself: its noise dies there,
// and its drift does not point out. That is tried for the declared walls, and for zero if a variable's samples x start positive.
func (e *Evaluator) NaturalBoundaries(x *mat.Dense, start, end float64) space.Space {
	if e.Noise == nil {
		return e.Space
	}
	declared, axes := make([]space.Axis, e.Dim), make([]space.Axis, e.Dim)
	copy(declared, e.Space.Axes())
	times := floats.Span(make([]float64, probeTimes), start, end)
	for a, axis := range declared {
		axes[a] = axis
		switch {
		case axis.Boundary == space.Reflecting:
			axes[a].Boundary = space.Natural
		case axis.Boundary == space.Open && floats.Min(mat.Col(nil, a, x)) > 0:
			axes[a] = space.Axis{Boundary: space.Natural, High: math.Inf(1)}
		}
	}
	for again := true; again; { // a variable that can turn negative may pull another after it
		again = false
		points := probePoints(x, axes)
		for a, axis := range axes {
			if axis.Boundary == space.Natural && (!e.cannotCross(points, times, a, axis.Low) || !e.cannotCross(points, times, a, axis.High)) {
				axes[a], again = declared[a], true
			}
		}
	}
	return space.New(axes)
}

// probePoints returns points wherever the samples x might come to within the axes.
func probePoints(x *mat.Dense, axes []space.Axis) *mat.Dense {
	random, points := rand.New(rand.NewPCG(1, 1)), linalg.Pick(x, linalg.Scatter(x.RawMatrix().Rows, probeCount))
	points.Apply(func(_, a int, value float64) float64 {
		axis, factor := axes[a], math.Pow(probeReach, 2*random.Float64()-1)
		switch {
		case axis.Boundary == space.Open:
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

// cannotCross reports whether variable a cannot pass an end, with the others as at the points x, at any of the times.
func (e *Evaluator) cannotCross(x *mat.Dense, times []float64, a int, end float64) bool {
	if math.IsInf(end, 0) {
		return true
	}
	edge, own, inwards := mat.DenseCopyOf(x), a*(e.Dim+1), math.Copysign(1, linalg.Mean(x)[a]-end)
	for i := range x.RawMatrix().Rows {
		edge.Set(i, a, end+nearBoundary*(x.At(i, a)-end))
	}
	for _, t := range times {
		now := e.InstantOf(t, x)
		drifts, _ := e.Probe(now, x, false)
		atEdge, _ := e.Probe(now, edge, false)
		atEdge.Scale(inwards, atEdge)
		noise, noiseAtEdge := mat.Col(nil, own, e.ProbeNoise(now, x)), mat.Col(nil, own, e.ProbeNoise(now, edge))
		if !(floats.Sum(noiseAtEdge) <= vanished*floats.Sum(noise) && floats.Min(mat.Col(nil, a, atEdge)) >= -vanished*floats.Norm(mat.Col(nil, a, drifts), 1)) {
			return false
		}
	}
	return true
}
