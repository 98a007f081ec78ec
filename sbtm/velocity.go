package sbtm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Score returns the fitted ∇log ρ at any time of the run, with a row for each row of points.
// It is to be trusted where there are samples; beyond them it is an extrapolation.
func (r *Run) Score(ctx context.Context, t float64, points mat.Matrix) (*mat.Dense, error) {
	return r.evaluate(ctx, t, points, func(engine *flow.Engine, t float64, x *mat.Dense) (*mat.Dense, error) {
		diffusion, err := engine.DiffusionAtTime(t)
		if err != nil {
			return nil, err
		}
		if r.model.Bodies > 1 && diffusion.Singular {
			return nil, errors.New("identical bodies with a singular diffusion learn only D∇log ρ; use Velocity, or unset System.Bodies")
		}
		return engine.Score(r.history, t, x)
	})
}

// Velocity returns v = b − D∇log ρ at any time of the run, with a row for each row of points.
func (r *Run) Velocity(ctx context.Context, t float64, points mat.Matrix) (*mat.Dense, error) {
	return r.evaluate(ctx, t, points, func(engine *flow.Engine, t float64, x *mat.Dense) (*mat.Dense, error) {
		y := engine.Upload(x, nil)
		slope, err := engine.Recorded(r.history)(t, y)
		defer device.Free(y, slope.Rate)
		if err != nil {
			return nil, err
		}
		velocity, _ := engine.Download(slope.Rate)
		return velocity, nil
	})
}

func (r *Run) evaluate(ctx context.Context, t float64, points mat.Matrix,
	field func(*flow.Engine, float64, *mat.Dense) (*mat.Dense, error)) (values *mat.Dense, err error) {
	if t, err = r.within(t); err != nil {
		return nil, err
	}
	err = r.withPoints(ctx, points, func(engine *flow.Engine, x *mat.Dense) (err error) {
		values, err = field(engine, t, x)
		return err
	})
	if err == nil && !linalg.Finite(values.RawMatrix().Data...) {
		return nil, errors.New("the drift or the score is not finite at one of the points; keep them in the drift's domain, and near the samples")
	}
	return values, err
}

// Roll carries points along the flow. They start at times[0], and the result holds them at each of times,
// which may rise or fall. If the way is cut short, the positions so far come with the error.
func (r *Run) Roll(ctx context.Context, points mat.Matrix, times []float64) ([]*mat.Dense, error) {
	times = slices.Clone(times)
	for i := range times {
		var err error
		if times[i], err = r.within(times[i]); err != nil {
			return nil, err
		}
	}
	return r.roll(ctx, points, times, r.field)
}

// RollFrozen is Roll along the streamlines of the velocity at time t, with score and drift held as they are then.
// Only the differences of times matter, and they may be longer than the run.
func (r *Run) RollFrozen(ctx context.Context, t float64, points mat.Matrix, times []float64) ([]*mat.Dense, error) {
	t, err := r.within(t)
	if err != nil {
		return nil, err
	}
	return r.roll(ctx, points, times, func(engine *flow.Engine) flow.Field {
		live := r.field(engine)
		return func(_ float64, y device.Array) (flow.Slope, error) { return live(t, y) }
	})
}

// rollTolerance is tighter than a solve's: each path counts here, not only their statistics.
const rollTolerance = 1e-5

func (r *Run) roll(ctx context.Context, points mat.Matrix, times []float64, field func(*flow.Engine) flow.Field) (path []*mat.Dense, err error) {
	if len(times) == 0 || !linalg.Finite(times...) {
		return nil, errors.New("the times are empty or not finite; give the starting time, then the times at which you want the points")
	}
	farthest := slices.MaxFunc(times, func(a, b float64) int { return cmp.Compare(math.Abs(a-times[0]), math.Abs(b-times[0])) })
	err = r.withPoints(ctx, points, func(engine *flow.Engine, x *mat.Dense) error {
		stepper, tolerance := r.replay(engine, field(engine))
		march, err := engine.NewMarch(stepper, min(tolerance, rollTolerance), times[0], farthest, engine.Upload(x, nil))
		if err != nil {
			return err
		}
		defer func() { march.Free() }()
		for _, t := range times {
			if err := march.Reach(ctx, t); err != nil {
				return fmt.Errorf("stopped at t = %.6g: %w", march.Time, err)
			}
			positions, _ := engine.Download(march.Y)
			path = append(path, positions)
		}
		return nil
	})
	return path, err
}

// withPoints is withEngine for the methods that need a score and the user's points.
func (r *Run) withPoints(ctx context.Context, points mat.Matrix, use func(*flow.Engine, *mat.Dense) error) error {
	if r == nil || len(r.history) == 0 {
		return errors.New("this run has no score; use one from Solve, not Simulate")
	}
	x := copyMatrix(points)
	if x == nil {
		return errors.New("there are no points; give a matrix with a row per point")
	}
	if _, columns := x.Dims(); columns != r.model.Dim {
		return fmt.Errorf("the points have %d columns but the run has %d variables; give a row per point", columns, r.model.Dim)
	}
	if !linalg.Finite(x.RawMatrix().Data...) {
		return errors.New("the points hold NaN or infinity; give finite numbers")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return r.withEngine(ctx, func(engine *flow.Engine) error { return use(engine, x) })
}
