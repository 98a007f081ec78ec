package sbtm

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Extend returns a run that has this one's snapshots and goes on from the last to a later T. It is cached and
// checkpointed as by Solve. This run stays as it is.
//
// The settings may be nil. They may give the new part's Times and steps, and Progress, NoCache and Checkpoints;
// all else stays. Adam goes on from the last weights, with fresh moments.
func (r *Run) Extend(ctx context.Context, T float64, settings *Settings) (run *Run, err error) {
	defer device.Catch(&err)
	if _, err := r.within(r.Final().Time); err != nil {
		return nil, err
	}
	j := job{dynamics: r.Dynamics, model: r.model, origin: r.origin, base: r, group: cluster.Of(ctx), warnings: r.Warnings, began: time.Now()}
	if j.settings, err = r.Settings.extended(settings, r.Dynamics); err != nil {
		return nil, err
	}
	err = r.withEngine(ctx, func(engine *flow.Engine) error { // which checks that the system is attached
		j.problem, j.equation = Problem{System: *r.system, T0: r.Snapshots[0].Time, T: T}, engine.Equation
		if r.network != nil {
			j.settings.Network = &r.network.Network
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	rest := Problem{System: j.problem.System, T0: r.Final().Time, T: T}
	switch {
	case len(r.marks) != len(r.Snapshots):
		return nil, errEdited
	case !linalg.Finite(T) || T <= rest.T0:
		return nil, fmt.Errorf("T is %g; it must be finite and later than the run's end, %g", T, rest.T0)
	}
	if j.stops, err = j.settings.schedule(rest); err != nil {
		return nil, err
	}
	if j.backend, err = backend.Open(ctx); err != nil {
		return nil, err
	}
	if err := j.checkMemory(); err != nil {
		return nil, err
	}
	return j.complete(ctx)
}

// extended returns a run's settings with the changes that its extension asks for.
func (s Settings) extended(changes *Settings, dynamics Dynamics) (Settings, error) {
	var c Settings
	if changes != nil {
		c = *changes
	}
	switch {
	case s.Global != nil || s.TrainOnSDE:
		return s, errors.New("a run of Settings.Global or Settings.TrainOnSDE does not hold what its score would need later; solve again to the later T")
	case c.Samples != 0 && c.Samples != s.Samples || c.Seed != 0 && c.Seed != s.Seed || c.Features != 0 && c.Features != s.Features ||
		c.Ridge != 0 && c.Ridge != s.Ridge || c.Adam != nil || c.Global != nil || c.Network != nil || c.TrainOnSDE:
		return s, errors.New("an extension keeps the run's samples and method; give only Times, the steps, Progress, NoCache or Checkpoints")
	case c.fixedSteps() || c.Tolerance != 0:
		s.Step, s.Steps, s.Tolerance = c.Step, slices.Clone(c.Steps), c.Tolerance
	}
	if c.Rule != 0 {
		s.Rule = c.Rule
	}
	s.Times, s.Progress, s.NoCache, s.Checkpoints = slices.Clone(c.Times), c.Progress, c.NoCache, c.Checkpoints
	return s, s.validate(dynamics)
}

// inherit takes the past of the run to extend, and returns its last samples and their log-densities.
func (s *Solver) inherit() (*mat.Dense, []float64) {
	base, end := s.base, s.base.Final()
	s.snapshots, s.marks, s.fits.Fits = slices.Clone(base.Snapshots), slices.Clone(base.marks), slices.Clone(base.history)
	if end.logDensity == nil {
		return end.Samples, make([]float64, s.settings.Samples)
	}
	return end.Samples, end.logDensity
}

// takeOver starts the march at the end of the run to extend. It takes over y.
func (s *Solver) takeOver(ctx context.Context, stepper flow.Stepper, y device.Array) (err error) {
	base := s.base
	if s.trainer != nil {
		s.trainer.Restore(flow.SavedTrainer{Tally: flow.Tally{Updates: base.Updates}, Optimiser: base.history[len(base.history)-1].Theta,
			Key: rand.NewPCG(s.trainer.Key, uint64(base.Steps)).Uint64()})
	}
	s.march, err = s.engine.NewMarch(ctx, stepper, s.settings.Tolerance, base.Final().Time, s.problem.T, y)
	return err
}
