package sbtm

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Score returns the learnt ∇log ρ at any time of the run, with a row for each row of points.
// It is to be trusted where there are samples; beyond them it is an extrapolation.
func (r *Run) Score(ctx context.Context, t float64, points mat.Matrix) (*mat.Dense, error) {
	if err := r.wholeScore(ctx, t); err != nil {
		return nil, err
	}
	return finite(r.evaluate(ctx, t, points, func(s flow.Slope) device.Array { return s.Score }))
}

// Velocity returns v = b − D∇log ρ at any time of the run, with a row for each row of points.
// For a NoiseFree run that is the drift.
func (r *Run) Velocity(ctx context.Context, t float64, points mat.Matrix) (*mat.Dense, error) {
	return finite(r.evaluate(ctx, t, points, velocityOf))
}

func velocityOf(s flow.Slope) device.Array { return s.Rate }

// Potential returns U = −∫ s·dx along the straight line from the mean of the nearest snapshot, for each row of points.
// If the score s is a gradient, that is its potential, −log ρ up to a constant, and much cheaper than LogDensity.
func (r *Run) Potential(ctx context.Context, t float64, points mat.Matrix) ([]float64, error) {
	if err := r.wholeScore(ctx, t); err != nil {
		return nil, err
	}
	line, err := r.checkPoints(points)
	if err != nil {
		return nil, err
	}
	mean := r.nearest(t).Mean()
	line.Apply(func(_, a int, x float64) float64 { return x - mean[a] }, line)
	const order = 24
	places, weights, potential := make([]float64, order), make([]float64, order), make([]float64, line.RawMatrix().Rows)
	quad.Legendre{}.FixedLocations(places, weights, 0, 1)
	for k, place := range places {
		var at mat.Dense
		at.Apply(func(_, a int, offset float64) float64 { return mean[a] + place*offset }, line)
		s, err := r.Score(ctx, t, &at)
		if err != nil {
			return nil, err
		}
		for i := range potential {
			potential[i] -= weights[k] * floats.Dot(s.RawRowView(i), line.RawRowView(i))
		}
	}
	return potential, nil
}

// evaluate returns one part of the flow's slope.
func (r *Run) evaluate(ctx context.Context, t float64, points mat.Matrix, part func(flow.Slope) device.Array) (values *mat.Dense, err error) {
	if t, err = r.within(t); err != nil {
		return nil, err
	}
	if r.Dynamics == SDE {
		return nil, errNoScore
	}
	x, err := r.checkPoints(points)
	if err != nil {
		return nil, err
	}
	err = r.withEngine(ctx, func(engine *flow.Engine) error {
		y := engine.Upload(x, nil)
		defer device.Free(y)
		slope, err := r.field(engine)(ctx, t, y)
		if err == nil {
			values, _ = engine.Download(part(slope))
			slope.Free()
		}
		return err
	})
	return values, err
}

func finite(values *mat.Dense, err error) (*mat.Dense, error) {
	if err == nil && !linalg.Finite(values.RawMatrix().Data...) {
		return nil, errors.New("the drift or the score is not finite at one of the points; keep them in the drift's domain, and near the samples")
	}
	return values, err
}

// learnsFlux reports whether the method learns only Ds, which is less than the score if D is singular.
func learnsFlux(settings Settings, bodies int) bool {
	return settings.trained() || settings.Network == nil && bodies > 1
}

// wholeScore returns an error unless the run has every component of the score at time t.
func (r *Run) wholeScore(ctx context.Context, t float64) error {
	if _, err := r.within(t); err != nil {
		return err
	}
	return r.withScore(ctx, func(engine *flow.Engine) error {
		diffusion, err := engine.DiffusionAtTime(t)
		if err != nil || !learnsFlux(r.Settings, r.model.Bodies) {
			return err
		}
		if diffusion.Singular || r.model.Varying && math.IsNaN(r.nearest(t).Dissipation) {
			return errors.New("with a singular diffusion, networks and identical bodies learn only D∇log ρ; " +
				"use Velocity or Draw, or the exact fit with System.Bodies unset")
		}
		return nil
	})
}
