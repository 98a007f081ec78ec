package sbtm

import (
	"context"
	"fmt"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Draw returns n new samples at any time of the run: it draws them from the start, and carries them along the flow.
// They are scrambled low-discrepancy points, independent from one seed to another. The snapshot has only Time and Samples.
func (r *Run) Draw(ctx context.Context, t float64, n int, seed uint64) (fresh Snapshot, err error) {
	if t, err = r.within(t); err != nil {
		return Snapshot{}, err
	}
	err = r.withDraws(ctx, n, func(engine *flow.Engine) error {
		stepper, tolerance := r.replay(engine, r.field(engine))
		path, err := follow(ctx, engine, stepper, tolerance, r.start.fresh(n, seed, drawStream), []float64{r.Snapshots[0].Time, t})
		if err == nil {
			fresh = bare(t, path[1])
		}
		return err
	})
	return fresh, err
}

// langevinTime lets a sample of a Gaussian keep a twentieth of its correlation with where it began.
const langevinTime = 3

// Langevin returns n new samples at any time of the run, by a short run of dY = Cs dτ + √(2C) dW from the run's own,
// with the score s held at time t and C their covariance. It needs the whole score.
//
// Its cost does not grow with t, but its samples have the density of the score, not that of the flow, and they keep
// their share of modes that lie far apart. Prefer Draw. The snapshot has only Time and Samples.
func (r *Run) Langevin(ctx context.Context, t float64, n int, seed uint64) (fresh Snapshot, err error) {
	if err := r.wholeScore(ctx, t); err != nil {
		return Snapshot{}, err
	}
	now, err := r.At(t)
	if err != nil {
		return Snapshot{}, err
	}
	err = r.withDraws(ctx, n, func(engine *flow.Engine) error {
		count, dim := now.Samples.Dims()
		points, order := mat.NewDense(n, dim, nil), rand.New(rand.NewPCG(seed, drawStream)).Perm(count)
		for i := range n {
			points.SetRow(i, now.Samples.RawRowView(order[i%count]))
		}
		_, covariance := linalg.Moments(mat.NewDense(count*r.model.Bodies, dim/r.model.Bodies, linalg.Flat(now.Samples)))
		stepper, err := engine.Langevin(r.history, now.Time, covariance, seed)
		if err != nil {
			return err
		}
		_, tolerance := r.Settings.defaultStepping(SDE)
		path, err := follow(ctx, engine, stepper, tolerance, points, []float64{0, langevinTime})
		if err != nil {
			return fmt.Errorf("the Langevin steps failed, as they do where the score leads away from the samples; use Draw (%w)", err)
		}
		fresh = bare(now.Time, path[1])
		return nil
	})
	return fresh, err
}

// withDraws is withScore for the methods that make n points of their own.
func (r *Run) withDraws(ctx context.Context, n int, use func(*flow.Engine) error) error {
	return r.withScore(ctx, func(engine *flow.Engine) error {
		if most := maxSnapshotBytes / (128 * (r.model.Dim + 1)); n < 1 || n > most { // a step keeps up to sixteen copies
			return fmt.Errorf("cannot draw %d samples; ask for 1 to %d", n, most)
		}
		return use(engine)
	})
}
