package sbtm

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// checkAxes refuses rings and walls at which the equation does not say what happens.
func (c claims) checkAxes(system System, now flow.Instant) error {
	for a, axis := range c.engine.Axes {
		switch {
		case axis.Boundary == score.Periodic && c.derivatives && !c.closes(now, a, axis):
			return fmt.Errorf("the drift or the noise differs between the ends of the ring of %s, %g and %g; make them periodic", system.name(a), axis.Low, axis.High)
		case axis.Boundary == score.Reflecting:
			if err := c.checkWalls(system, now, a); err != nil {
				return err
			}
		}
	}
	return nil
}

// moved returns the samples with one variable set to a value.
func (c claims) moved(a int, value float64) *mat.Dense {
	points := mat.DenseCopyOf(c.x)
	points.SetCol(a, slices.Repeat([]float64{value}, c.x.RawMatrix().Rows))
	return points
}

// checkWalls needs the variable to have a noise, and one of its own. A bounce would otherwise change other variables too.
func (c claims) checkWalls(system System, now flow.Instant, a int) error {
	typical, err := c.engine.DiffusionOver(now, c.x)
	if err != nil {
		return nil //nolint:nilerr // the first stage reports it, unless the samples have moved on
	}
	if typical.At(a, a) == 0 && c.late {
		return fmt.Errorf("%s has walls but no noise, so it is not defined how it bounces; use a steep potential instead", system.name(a))
	}
	for _, wall := range []float64{system.Axes[a].Low, system.Axes[a].High} {
		entries := mat.NewDense(1, system.Dim*system.Dim, mat.DenseCopyOf(typical).RawMatrix().Data)
		if system.Noise != nil && !math.IsInf(wall, 0) {
			entries = c.engine.ProbeNoise(now, c.moved(a, wall))
		}
		for b := range system.Dim {
			if shared := floats.Norm(mat.Col(nil, a*system.Dim+b, entries), math.Inf(1)); b != a && !math.IsInf(wall, 0) && shared > 1e-9*math.Sqrt(typical.At(a, a)*typical.At(b, b)) {
				return fmt.Errorf("%s has walls and shares its noise with %s, so the direction of a bounce is not defined; give it a noise of its own, or use a steep potential",
					system.name(a), system.name(b))
			}
		}
	}
	return nil
}

// closes reports whether the drift and the noise change little across the seam of a ring, against their change round it.
func (c claims) closes(now flow.Instant, a int, ring Axis) bool {
	probe := func(share float64) *mat.Dense {
		points := c.moved(a, ring.Low+share*(ring.High-ring.Low))
		drift, _ := c.engine.Probe(now, points, c.derivatives)
		if c.engine.Noise == nil {
			return drift
		}
		var both mat.Dense
		both.Augment(drift, c.engine.ProbeNoise(now, points))
		return &both
	}
	first, last, inner := probe(1e-9), probe(1-1e-9), probe(1/math.E)
	for j := range first.RawMatrix().Cols {
		at := func(m *mat.Dense) []float64 { return mat.Col(nil, j, m) }
		if floats.Distance(at(first), at(last), 1) > 1e-3*floats.Distance(at(first), at(inner), 1)+1e-9*floats.Norm(at(first), 1) {
			return false
		}
	}
	return true
}
