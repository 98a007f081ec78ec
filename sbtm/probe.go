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
