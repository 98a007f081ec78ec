package sbtm

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// prober returns an engine that only evaluates the system. Close it after use.
func (j job) prober() *flow.Engine {
	system := j.problem.System
	return flow.NewEngine(j.backend, system.equation(system.axes()), score.Model{Dim: system.Dim, Bodies: 1}, nil)
}

// pointTime is the share of the run whose noise widens a Point.
const pointTime = 1e-5

// widen returns the normal start that stands for a Point.
func (j job) widen(point []float64) Start {
	engine, dim, lag := j.prober(), len(point), pointTime*(j.problem.T-j.problem.T0)
	defer engine.Close()
	points := mat.NewDense(dim+flow.Marked, dim, slices.Repeat(point, dim+flow.Marked))
	now := engine.InstantOf(j.problem.T0+lag, points)
	diffusion, err := engine.DiffusionOver(now, points)
	if err != nil {
		return Start{err: fmt.Errorf("at the starting point: %w", err)}
	}
	deviations := linalg.Deviations(diffusion)
	floats.Scale(math.Sqrt(2*lag), deviations)
	for slices.Contains(deviations, 0) { // the drift passes the spread on to variables without noise
		before := slices.Clone(deviations)
		for b, deviation := range before {
			points.Set(b, b, point[b]+deviation)
		}
		drifts, _ := engine.Probe(now, points, false)
		for a := range dim {
			if column := mat.Col(nil, a, drifts); before[a] == 0 {
				deviations[a] = lag * (floats.Max(column) - floats.Min(column))
			}
		}
		if a := slices.Index(deviations, 0); a >= 0 && (slices.Equal(before, deviations) || floats.HasNaN(deviations)) {
			return Start{err: fmt.Errorf("no noise reaches %s at the starting point, so it has no density; start from a narrow Normal", j.problem.System.name(a))}
		}
	}
	for a, deviation := range deviations {
		deviations[a] = math.Pow(max(deviation, 1e-9*math.Abs(point[a])), 2) // no less than float64 resolves
	}
	return Gaussian(point, mat.NewDiagDense(dim, deviations))
}

// withNaturalEnds returns the axes, with those marked whose ends the process keeps to by itself: its noise dies there,
// and its drift does not point out. That is tried for the declared walls, and for zero if a variable starts positive.
func (j job) withNaturalEnds(x *mat.Dense) []Axis {
	system := j.problem.System
	if system.Noise == nil || j.dynamics == NoiseFree {
		return system.axes()
	}
	engine, axes := j.prober(), make([]Axis, system.Dim)
	defer engine.Close()
	copy(axes, system.Axes)
	some := linalg.Pick(x, linalg.Scatter(x.RawMatrix().Rows, 64))
	for a, axis := range axes {
		if axis.Boundary == score.Open && floats.Min(mat.Col(nil, a, x)) > 0 {
			axis = Reflecting(0, math.Inf(1))
		}
		if axis.Boundary == score.Reflecting && j.keepsTo(engine, some, a, axis.Low) && j.keepsTo(engine, some, a, axis.High) {
			axes[a] = Axis{Boundary: score.Natural, Low: axis.Low, High: axis.High}
		}
	}
	return System{Axes: axes}.axes()
}

// keepsTo reports whether variable a cannot pass an end, with the others as at the samples x, at any of many times.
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
