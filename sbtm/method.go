package sbtm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// trained reports whether the settings train a network.
func (s Settings) trained() bool { return s.Adam != nil || s.Global != nil }

// withMethod checks the choice of method, and fills in its defaults on copies. Only the flow has a method.
func (s Settings) withMethod(p Problem, model score.Model, dynamics Dynamics) (_ Settings, err error) {
	switch {
	case dynamics == NoiseFree && slices.ContainsFunc(model.Axes, Axis.Walled):
		return s, errors.New("without noise the drift may press the samples into a wall, where the motion is not defined; simulate the SDE")
	case dynamics != Flow:
		s.Adam, s.Global, s.Network, s.TrainOnSDE = nil, nil, nil, false
		return s, nil
	case p.System.Means != nil && (s.Global != nil || s.TrainOnSDE):
		return s, errors.New("Settings.Global and Settings.TrainOnSDE do not hold for a mean field; unset them")
	case s.Network == nil && !s.trained():
		return s, nil
	case model.Axes != nil:
		return s, errors.New("networks know nothing of rings and walls; use the exact fit")
	case s.trained() && !law.Known(p.Start.law):
		return s, fmt.Errorf("a network begins from the start's score: %w", errNoDensity)
	case s.Adam != nil && s.Global != nil:
		return s, errors.New("both Settings.Adam and Settings.Global are set; choose one way to train the network")
	case s.Features != 0 || s.Ridge != 0:
		return s, errors.New("Settings.Features and Settings.Ridge belong to the exact fit, and have no effect on a network; unset them")
	case s.TrainOnSDE && s.Adam == nil:
		return s, errors.New("Settings.TrainOnSDE needs a sequential method; use it with the exact fit or with Settings.Adam")
	case s.Global != nil && s.Rule == DormandPrince:
		return s, errors.New("DormandPrince has a negative weight, so global training could drive its bound below zero; choose another Settings.Rule")
	case s.Adam != nil:
		s.Adam, err = s.Adam.Complete()
	case s.Global != nil:
		s.Global, err = s.Global.Complete()
	case s.Network.Graph == nil:
		return s, errors.New("nothing trains Settings.Network; set Settings.Adam or Settings.Global too")
	}
	if s.Network == nil {
		s.Network = &score.Network{Odd: model.Odd}
		if model.Bodies > 1 {
			s.Network.Form = score.Pairs
		}
	}
	if err = cmp.Or(err, s.neural(model).Validate()); err != nil {
		return s, err
	}
	switch s.Network = new(s.Network.Clone()); {
	case s.Network.Odd && !model.Odd:
		return s, errors.New("Network.Odd needs System.Odd and a Gaussian start centred on the origin; set them, or unset it")
	case s.trained() && s.neural(model).Size() == 0:
		return s, errors.New("the network has no Weights to train; give some, or unset Settings.Adam and Settings.Global to follow it as it is")
	}
	return s, nil
}

// neural returns the settings' network at work on a problem with this model, or nil for the exact fit.
func (s Settings) neural(model score.Model) *score.Neural {
	if s.Network == nil {
		return nil
	}
	return &score.Neural{Network: *s.Network, Dim: model.Dim, Bodies: model.Bodies, Single: model.Single, Timed: s.Global != nil}
}

// recordedWeights is the most weights that a run keeps of its network's past: 256 MiB.
const recordedWeights = 32 << 20

// field sets up the method, and returns its probability flow. y uploads the starting state.
func (s *Solver) field(ctx context.Context, y func() device.Array) (flow.Field, error) {
	var learn flow.Learner
	switch settings := s.settings; {
	case settings.Global != nil:
		err := s.trainGlobally(ctx)
		return s.engine.Following(func(context.Context, float64) (flow.History, error) { return s.fits.Fits, nil }), err
	case settings.Adam != nil:
		s.trainer = &flow.Trainer{Engine: s.engine, Plan: *settings.Adam, Seed: settings.Seed, StartScore: s.origin.score,
			Key: rand.NewPCG(settings.Seed, 2).Uint64()}
		learn, s.fits.Budget = s.trainer.Learn, recordedWeights
	case settings.Network != nil:
		learn = s.engine.Untrained()
	default:
		learn = s.engine.ExactFit(settings.Ridge)
	}
	if !s.settings.TrainOnSDE {
		return s.engine.Fitted(learn), nil
	}
	_, tolerance := s.settings.defaultStepping(SDE)
	teacher := &flow.Teacher{Engine: s.engine, Learn: learn, Record: &s.fits}
	if s.settings.fixedSteps() {
		teacher.Knots = s.stopTimes()
	}
	var err error
	if teacher.SDE, err = s.engine.NewMarch(ctx, flow.NewStochasticHeun(s.engine, s.settings.Seed, 0), tolerance, s.problem.T0, s.problem.T, y()); err == nil {
		s.teacher = teacher
	}
	return s.engine.Following(teacher.Cover), err
}

// globalIntervals is the least number of adaptive steps that global training takes.
const globalIntervals = 10

// trainGlobally fills the solver's record with a network trained on the KL bound.
func (s *Solver) trainGlobally(ctx context.Context) (err error) {
	p, plan := s.problem, *s.settings.Global
	if s.origin.abrupt() {
		return errAbrupt
	}
	times := floats.Span(make([]float64, globalIntervals+1), p.T0, p.T)
	if s.settings.fixedSteps() {
		times = append([]float64{p.T0}, s.stopTimes()...)
	}
	s.fits.Fits, s.training, err = flow.GlobalTraining{
		Engine: s.engine, Plan: plan, Seed: s.settings.Seed, Rule: tableaus[s.settings.Rule], Times: times, Tolerance: s.settings.Tolerance,
		Draw: func(n, stream int) (points, scores *mat.Dense, err error) {
			return s.origin.fresh(n, s.settings.Seed, trainingStream+uint64(stream))
		},
		Report: func(updates int) { s.report(Progress{Time: p.T0, Training: float64(updates) / float64(plan.Updates)}) },
	}.Train(ctx)
	return err
}

func (s *Solver) stopTimes() (times []float64) {
	for _, stop := range s.stops {
		times = append(times, stop.time)
	}
	return times
}

// trainingWarnings says where Adam fell short of its goals.
func (s *Solver) trainingWarnings() (warnings []string) {
	t := s.trainer
	if t == nil {
		return nil
	}
	if t.StartError >= t.Plan.StartTolerance {
		warnings = append(warnings, fmt.Sprintf("the first fit stopped at a relative error of %.2g, above Adam.StartTolerance; "+
			"raise that, or use a larger network", t.StartError))
	}
	if t.Capped > 0 {
		warnings = append(warnings, fmt.Sprintf("in %d of %d fits Adam.MaxRounds ended the training before the gradient fell below Adam.Tolerance; "+
			"raise either, or Settings.Samples if the gradient is only noise", t.Capped, t.Fits))
	}
	return warnings
}
