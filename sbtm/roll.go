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
		return func(ctx context.Context, _ float64, y device.Array) (flow.Slope, error) { return live(ctx, t, y) }
	})
}

// rollTolerance is tighter than a solve's: each path counts here, not only their statistics.
const rollTolerance = 1e-5

func (r *Run) roll(ctx context.Context, points mat.Matrix, times []float64, field func(*flow.Engine) flow.Field) (path []*mat.Dense, err error) {
	if len(times) == 0 || !linalg.Finite(times...) {
		return nil, errors.New("the times are empty or not finite; give the starting time, then the times at which you want the points")
	}
	err = r.withPoints(ctx, points, func(engine *flow.Engine, x *mat.Dense) (err error) {
		stepper, tolerance := r.replay(engine, field(engine))
		path, err = follow(ctx, engine, stepper, min(tolerance, rollTolerance), x, times)
		return err
	})
	return path, err
}

// follow steps points from times[0], and returns them at each of times that it reaches.
func follow(ctx context.Context, engine *flow.Engine, stepper flow.Stepper, tolerance float64, points *mat.Dense, times []float64) (path []*mat.Dense, err error) {
	farthest := slices.MaxFunc(times, func(a, b float64) int { return cmp.Compare(math.Abs(a-times[0]), math.Abs(b-times[0])) })
	march, err := engine.NewMarch(ctx, stepper, tolerance, times[0], farthest, engine.Upload(points, nil))
	if err != nil {
		return nil, err
	}
	defer march.Free()
	for _, t := range times {
		if err := march.Reach(ctx, t); err != nil {
			return path, fmt.Errorf("stopped at t = %.6g: %w", march.Time, err)
		}
		positions, _ := engine.Positions(march.Y)
		path = append(path, positions)
	}
	return path, nil
}
