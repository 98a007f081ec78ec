package sbtm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
)

// Bound is a bound on the KL divergence at one time, with the standard error of its estimate.
type Bound struct{ Time, Value, StandardError float64 }

// boundTolerance is tighter than a solve's, since G takes two more derivatives of the velocity than the positions do.
const boundTolerance = 1e-4

var errAbrupt = errors.New("the bound is infinite for a start with an abrupt edge; use a smooth start, or Run.Check")

// KLBound certifies the run without knowing the true solution ρ*. At the time of each snapshot it gives
//
//	KL(ρ ‖ ρ*) ≤ ½ ∫ E[(s − G)ᵀD(s − G)] dt,
//
// where ρ is the density that the run's score s transports, and G = ∇log ρ is carried along each path.
// The mean is over so many new paths, or 1000 for zero, since the fit has seen the run's own.
// The bound only grows, so it says little about a long run. If a path is lost, the bounds so far come with the error.
func (r *Run) KLBound(ctx context.Context, paths int) (bounds []Bound, err error) {
	if paths = cmp.Or(paths, 1000); paths < 2 {
		return nil, fmt.Errorf("the bound cannot be taken on %d paths; ask for at least two, or zero for the default", paths)
	}
	err = r.withDraws(ctx, paths, func(engine *flow.Engine) error {
		switch {
		case engine.Means != nil:
			return errors.New("the bound does not hold for a mean field; compare with the SDE by Run.Check")
		case r.origin.abrupt():
			return errAbrupt
		}
		x, scores, err := r.origin.fresh(paths, r.Settings.Seed, boundStream)
		if err != nil {
			return err
		}
		stepper, tolerance := r.replay(engine, engine.Bounding(r.history))
		march, err := engine.NewMarch(ctx, stepper, min(tolerance, boundTolerance), r.Snapshots[0].Time, r.Final().Time, engine.UploadLong(x, scores))
		if err != nil {
			return err
		}
		defer march.Free()
		for _, s := range r.Snapshots {
			if err := march.Reach(ctx, s.Time); err != nil {
				return fmt.Errorf("stopped at t = %.6g: %w", march.Time, err)
			}
			mean, deviation := stat.MeanStdDev(engine.Bounds(march.Y), nil)
			if math.IsNaN(mean) {
				return fmt.Errorf("the G equation is not finite by t = %.6g; the bound needs a drift with two derivatives", s.Time)
			}
			bounds = append(bounds, Bound{s.Time, max(mean, 0), stat.StdErr(deviation, float64(paths))}) // a step's error may take it just below zero
		}
		return nil
	})
	return bounds, err
}
