package sbtm

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
)

const (
	// pilotSamples are enough to place the network on the cloud.
	pilotSamples = 2000
	// pilotIntervals is the least number of steps that global training takes, if they are adaptive.
	pilotIntervals = 10
)

// trainGlobally fills the solver's record with a network trained on the KL bound.
func (s *Solver) trainGlobally(ctx context.Context) error {
	pilot, err := s.pilot(ctx)
	if err != nil {
		return fmt.Errorf("the Gaussian pilot of global training failed: %w", err)
	}
	plan := *s.settings.Global
	s.fits.Fits, s.training, err = flow.GlobalTraining{
		Engine: s.engine, Plan: plan, Seed: s.settings.Seed, Pilot: pilot, Rule: tableaus[s.settings.Rule],
		Draw: func(update int) device.Array {
			x := s.problem.Start.fresh(plan.Batch, s.settings.Seed, trainingStream+uint64(update))
			return s.engine.UploadLong(x, s.problem.Start.score(x))
		},
		Report: func(updates int) {
			s.report(Progress{Time: s.problem.T0, Training: float64(updates) / float64(plan.Updates)})
		},
	}.Train(ctx)
	return err
}

// pilot solves the problem with an affine score. That is cheap, and finds roughly where the density goes and how fast.
func (s *Solver) pilot(ctx context.Context) (flow.History, error) {
	j, p := s.job, s.problem
	j.model.Single = false
	j.settings = Settings{Samples: max(pilotSamples, 4*p.System.Dim), Seed: s.settings.Seed, Times: []float64{p.T},
		Rule: s.settings.Rule, Tolerance: s.settings.Tolerance, Step: s.settings.Step, Steps: s.settings.Steps}
	if !j.settings.fixedSteps() {
		j.settings.Times = floats.Span(make([]float64, pilotIntervals+1), p.T0, p.T)
	}
	var err error
	if j.stops, err = j.settings.schedule(p); err != nil {
		return nil, err
	}
	run, err := j.run(ctx)
	if err != nil {
		return nil, err
	}
	return run.history, nil
}
