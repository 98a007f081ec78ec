package sbtm

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Draw returns n new samples at any time of the run: it draws them from the start, and carries them along the flow.
// They are scrambled low-discrepancy points, independent from one seed to another. The snapshot has only Time and Samples.
//
// Beyond the run's own samples the score is an extrapolation, and may carry a draw far away. Such a draw is
// replaced. If more than about one in a hundred are, that is an error.
func (r *Run) Draw(ctx context.Context, t float64, n int, seed uint64) (fresh Snapshot, err error) {
	now, err := r.At(t)
	if err != nil {
		return Snapshot{}, err
	}
	err = r.withDraws(ctx, n, func(engine *flow.Engine) error {
		rule, _ := r.Settings.defaultStepping(Flow)
		drawn := n + n/100 + 2
		x, _, err := r.origin.fresh(drawn, seed, drawStream)
		if err == nil {
			x, _, err = engine.Carry(ctx, r.history, tableaus[rule], 1, x, r.Snapshots[0].Time, now.Time)
		}
		if err != nil {
			return err
		}
		box, kept := r.reach(now), 0
		for i := range drawn {
			if box.Holds(x.RawRowView(i)) {
				x.SetRow(kept, x.RawRowView(i))
				kept++
			}
		}
		if kept < n {
			return fmt.Errorf("%d of %d new draws stray far from the run's samples, so its score is poor beyond them; solve again with more Settings.Samples",
				drawn-kept, drawn)
		}
		fresh = bare(now.Time, mat.DenseCopyOf(x.Slice(0, n, 0, r.model.Dim)))
		return nil
	})
	return fresh, err
}

// Langevin returns n new samples at any time of the run, by 100 Metropolis-adjusted steps of dY = s dτ + √2 dW from
// the run's own, with the score s held at time t. It needs the whole score. The snapshot has only Time and Samples.
//
// Its cost does not grow with t. But its samples have the density of the score, not that of the flow,
// and they leave a long valley or a deep mode only slowly.
func (r *Run) Langevin(ctx context.Context, t float64, n int, seed uint64) (fresh Snapshot, err error) {
	now, err := r.At(t)
	if err != nil {
		return Snapshot{}, err
	}
	scores, err := r.Score(ctx, t, now.Samples)
	if err != nil {
		return Snapshot{}, err
	}
	err = r.withDraws(ctx, n, func(engine *flow.Engine) error {
		count, dim := now.Samples.Dims()
		points, order := mat.NewDense(n, dim, nil), rand.New(rand.NewPCG(seed, drawStream)).Perm(count)
		for i := range n {
			points.SetRow(i, now.Samples.RawRowView(order[i%count]))
		}
		moved, err := engine.Langevin(ctx, r.history, now.Time, points, scores, r.reach(now), seed)
		if err == nil {
			fresh = bare(now.Time, moved)
		}
		return err
	})
	return fresh, err
}

// reach is where new samples may lie: within five deviations of the mean, or a little beyond the farthest sample.
// A wall cuts that short, and a ring has no ends.
func (r *Run) reach(s Snapshot) (box flow.Box) {
	mean := s.Mean()
	for a, deviation := range linalg.Deviations(s.Covariance()) {
		column := mat.Col(nil, a, s.Samples)
		floats.AddConst(-mean[a], column)
		low, high := mean[a]+min(-5*deviation, 1.1*slices.Min(column)), mean[a]+max(5*deviation, 1.1*slices.Max(column))
		switch axis := r.Axes[a]; {
		case axis.Walled():
			low, high = max(low, axis.Low), min(high, axis.High)
		case axis.Boundary == score.Periodic:
			low, high = math.Inf(-1), math.Inf(1)
		}
		box.Low, box.High = append(box.Low, low), append(box.High, high)
	}
	return box
}

// withDraws is withScore for the methods that make n points of their own.
func (r *Run) withDraws(ctx context.Context, n int, use func(*flow.Engine) error) error {
	return r.withScore(ctx, func(engine *flow.Engine) error {
		if most := int(machineMemory()) / (128 * (r.model.Dim + 1)); n < 1 || n > most { // a step keeps up to sixteen copies
			return fmt.Errorf("cannot draw %d samples; ask for 1 to %d", n, most)
		}
		return use(engine)
	})
}
