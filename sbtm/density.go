package sbtm

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
)

// LogDensity returns log ρ at any time of the run, for each row of points. It follows each point backwards
// along the flow to the start, adding up ∇·v. Pass many points at once: a call repeats the run's steps at least three times.
//
// A point that cannot be traced back gets NaN, and leaves the others as they are. That happens far outside
// the samples, where the density is negligible and the way back runs off to infinity. Beyond a wall it is −Inf.
func (r *Run) LogDensity(ctx context.Context, t float64, points mat.Matrix) (values []float64, err error) {
	if t, err = r.within(t); err != nil {
		return nil, err
	}
	err = r.withPoints(ctx, points, func(engine *flow.Engine, x *mat.Dense) (err error) {
		if !law.Known(r.origin.source) {
			return errNoDensity
		}
		values, err = engine.LogDensity(ctx, r.history, t, x, r.origin.folded.LogDensity, -r.nearest(t).Entropy)
		for i := range values {
			if r.beyondWall(x.RawRowView(i)) {
				values[i] = math.Inf(-1)
			}
		}
		return err
	})
	return values, err
}

// Density returns ρ, the exponential of LogDensity.
func (r *Run) Density(ctx context.Context, t float64, points mat.Matrix) ([]float64, error) {
	values, err := r.LogDensity(ctx, t, points)
	for i, value := range values {
		values[i] = math.Exp(value)
	}
	return values, err
}

// Current returns the probability current ρv, with a row for each row of points. The row is NaN where LogDensity is.
func (r *Run) Current(ctx context.Context, t float64, points mat.Matrix) (*mat.Dense, error) {
	density, err := r.Density(ctx, t, points)
	if err != nil {
		return nil, err
	}
	current, err := r.evaluate(ctx, t, points, velocityOf)
	if err != nil {
		return nil, err
	}
	for i, rho := range density {
		if floats.Scale(rho, current.RawRowView(i)); rho == 0 { // whatever the velocity
			clear(current.RawRowView(i))
		}
	}
	return current, nil
}
