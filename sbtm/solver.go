package sbtm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Solver is a run in progress, for callers who drive the steps themselves. It is not safe for concurrent use.
type Solver struct {
	job
	engine    *flow.Engine
	march     *flow.March
	mirrored  bool // only half the samples are carried; the rest are their mirror images
	snapshots []Snapshot
	fits      flow.Record
	trainer   *flow.Trainer // for Adam
	teacher   *flow.Teacher // for TrainOnSDE
	training  []float64     // for Global
	marks     fingerprint
	health    health
	notices   []string // warnings for the progress reports alone
	closed    *Run     // the result, once the device is released
}

// Init prepares what Solve does, and fits the score at T0, or trains it globally.
// It does not use the cache. Close the solver after use.
func Init(ctx context.Context, problem Problem, settings *Settings) (solver *Solver, err error) {
	defer device.Catch(&err)
	j, err := newJob(ctx, problem, Flow, settings)
	if err != nil {
		return nil, err
	}
	return j.start(ctx, nil)
}

// start returns a solver at the beginning, at the end of the run that the job extends, or at a checkpoint if one is given.
func (j job) start(ctx context.Context, saved *checkpoint) (solver *Solver, err error) {
	s := &Solver{job: j, mirrored: j.model.Odd && j.settings.Samples%2 == 0}
	j.report(Progress{Time: j.problem.T0})
	defer func() {
		if solver == nil {
			s.release()
			j.report(Progress{Time: j.problem.T0, Stopped: true})
		}
	}()
	y, err := s.prepare()
	if err != nil {
		return nil, err
	}
	stepper, err := s.stepper(ctx, y)
	switch {
	case err != nil:
	case saved != nil:
		s.restore(saved, stepper)
	case j.base != nil:
		err = s.takeOver(ctx, stepper, y())
	default:
		if s.march, err = s.engine.NewMarch(ctx, stepper, j.settings.Tolerance, j.problem.T0, j.problem.T, y()); err == nil {
			err = s.record(true)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start at t = %g: %w", j.problem.T0, err)
	}
	return s, nil
}

// prepare makes the engine, and returns a function that uploads this rank's share of the starting state.
func (s *Solver) prepare() (y func() device.Array, err error) {
	var x *mat.Dense
	var logDensity []float64
	if s.base != nil {
		x, logDensity = s.inherit()
	} else if x, logDensity, err = s.place(); err != nil {
		return nil, err
	}
	n, dim := s.settings.Samples, s.model.Dim
	if s.mirrored {
		n /= 2
	}
	if ranks := s.group.Size(); ranks > 1 && n < flow.Marked*ranks {
		return nil, fmt.Errorf("%d samples are too few for %d ranks; raise Settings.Samples, or use fewer ranks", s.settings.Samples, ranks)
	}
	s.engine = flow.NewEngine(s.backend, s.problem.System.equation(s.model.Axes), s.model, s.settings.neural(s.model))
	first, end := s.engine.Join(s.group, n)
	if s.base == nil { // one block, so that the checks compile nothing more; and the same on every rank
		block := mat.DenseCopyOf(x.Slice(0, s.engine.FirstBlock(n/s.group.Size()), 0, dim))
		err = checkClaims(s.engine, s.problem, block, s.dynamics != SDE, s.linear)
	}
	return func() device.Array { return s.engine.Upload(x.Slice(first, end, 0, dim), logDensity[first:end]) }, err
}

// place returns the starting samples and their log-densities, and completes the model's axes.
func (s *Solver) place() (*mat.Dense, []float64, error) {
	n, bodies := s.settings.Samples, s.model.Bodies
	if size := s.model.Size(); s.model.Features > 0 && n*bodies < 2*size {
		return nil, nil, fmt.Errorf("too few samples: %d cannot fit %d features; raise Settings.Samples to %d at the very least, or lower Settings.Features",
			n, size, (2*size+bodies-1)/bodies)
	}
	x, err := s.first()
	if err != nil {
		return nil, nil, err
	}
	_, formula := s.origin.source.(law.Formula)
	switch mirrored := s.origin.fold(x); {
	case mirrored > 0 && !formula:
		return nil, nil, fmt.Errorf("%.2g%% of the starting samples lie beyond a wall; mend them, or move the wall", 100*mirrored)
	case mirrored > 0.01 && !s.widened:
		s.warnings = append(slices.Clip(s.warnings), fmt.Sprintf("%.2g%% of the start lay beyond a wall, and was mirrored back; "+
			"choose a start between the walls if that is not what you meant", 100*mirrored))
	}
	logDensity := s.origin.folded.LogDensity(x)
	if law.Known(s.origin.source) && !linalg.Finite(logDensity...) {
		return nil, nil, errors.New("the start's log-density is NaN or infinite at one of its own samples; make the two agree")
	}
	s.model.Axes = s.withNaturalEnds(x)
	return x, logDensity, checkSpread(x, bodies)
}

func (s *Solver) stepper(ctx context.Context, y func() device.Array) (_ flow.Stepper, err error) {
	rule := flow.RungeKutta{Engine: s.engine, Rule: tableaus[s.settings.Rule], Stabilise: s.settings.Adam == nil && !s.settings.TrainOnSDE}
	switch s.dynamics {
	case SDE:
		return flow.NewStochasticHeun(s.engine, s.settings.Seed, uint64(len(s.snapshots))<<40), nil
	case NoiseFree:
		rule.Field = s.engine.Drifting(true)
	default:
		rule.Field, err = s.field(ctx, y)
	}
	return rule, err
}

// Time is how far the run has come.
func (s *Solver) Time() float64 { return s.march.Time }

// steps counts those of the run that is extended too.
func (s *Solver) steps() int {
	if s.base != nil {
		return s.base.Steps + s.march.Steps
	}
	return s.march.Steps
}

// Done reports whether the run has reached T.
func (s *Solver) Done() bool { return len(s.stops) == 0 }

// Step takes one Runge-Kutta step. After an error the solver still holds its last good state.
func (s *Solver) Step(ctx context.Context) error {
	if s.Done() || s.closed != nil {
		return errors.New("the solver is done or closed; check Done before each Step, and Close last")
	}
	err := s.step(ctx)
	s.report(Progress{Time: s.Time(), Steps: s.steps(), Stopped: err != nil, Warnings: append(s.allWarnings(), s.notices...)})
	if err != nil && s.settings.TrainOnSDE && ctx.Err() == nil {
		err = fmt.Errorf("%w. A flow trained on the SDE can also stray from the samples that its score knows; then unset Settings.TrainOnSDE", err)
	}
	if err != nil {
		return fmt.Errorf("stopped at t = %.6g: %w", s.Time(), err)
	}
	return nil
}

func (s *Solver) step(ctx context.Context) (err error) {
	defer device.Catch(&err)
	next, before := s.stops[0], s.Time()
	err = s.march.Step(ctx, next.time)
	if s.Time() == before {
		return err
	}
	arrived := s.Time() == next.time
	if arrived {
		s.stops = s.stops[1:]
	}
	return errors.Join(err, s.record(arrived && next.snapshot))
}

// record keeps the current fit, and on request a snapshot.
func (s *Solver) record(snapshot bool) error {
	if s.march.Fit != nil {
		s.fits.Add(*s.march.Fit)
	}
	if !snapshot {
		return nil
	}
	state, release := s.engine.Gathered(s.march.State)
	defer release()
	now, mark, err := s.observe(state)
	if err == nil {
		s.snapshots, s.marks = append(s.snapshots, now), append(s.marks, mark)
		s.inspect(state)
	}
	return err
}

func (s *Solver) observe(state flow.State) (now Snapshot, mark []float64, err error) {
	defer device.Catch(&err)
	if now, err = observe(s.engine, state, s.dynamics, s.settings, s.mirrored); err != nil {
		return Snapshot{}, nil, err
	}
	mark, err = markOf(s.engine, s.march.Now, now.Samples, s.march.Drifts)
	return now, mark, err
}

// Run returns the run so far. Its final snapshot is the solver's current state.
func (s *Solver) Run() *Run {
	if s.closed != nil {
		return s.closed
	}
	settings := s.settings
	settings.Progress, settings.Checkpoints = nil, 0
	run := &Run{
		Dynamics: s.dynamics, Settings: settings, Backend: s.backend.Label, Versions: versions(), Ranks: s.group.Size(),
		Steps: s.steps(), Warnings: s.allWarnings(),
		Training: slices.Clone(s.training), Updates: len(s.training), origin: s.origin, network: s.engine.Network,
		Snapshots: slices.Clone(s.snapshots), model: s.model, history: slices.Clone(s.fits.Fits), marks: slices.Clip(s.marks), system: &s.problem.System,
	}
	run.label(s.problem.System)
	if s.trainer != nil {
		run.Updates = s.trainer.Updates
	}
	if run.Final().Time != s.Time() {
		state, release := s.engine.Gathered(s.march.State)
		defer release()
		if now, mark, err := s.observe(state); err == nil { // a state past saving leaves the last snapshot as the final one
			run.Snapshots, run.marks = append(run.Snapshots, now), append(run.marks, mark)
		}
	}
	return run
}

func (s *Solver) allWarnings() []string {
	return slices.Concat(s.warnings, s.trainingWarnings(), s.healthWarnings())
}

// Close releases the solver's device memory. Its runs stay usable.
func (s *Solver) Close() {
	s.closed = s.Run()
	s.release()
}

func (s *Solver) release() {
	if s.march != nil {
		s.march.Free()
	}
	if s.teacher != nil {
		s.teacher.SDE.Free()
	}
	s.trainer.Free()
	if s.engine != nil {
		s.engine.Close()
	}
}
