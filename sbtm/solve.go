package sbtm

import (
	"context"
	"fmt"
	"sync"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Dynamics is the way a run moves its samples.
type Dynamics int

const (
	// Flow is the probability flow dX/dt = b − D∇log ρ, which Solve follows.
	Flow Dynamics = iota
	// SDE is the stochastic equation itself. It has the flow's density, but gives only samples of it.
	SDE
	// NoiseFree is dX/dt = b.
	NoiseFree
)

// String returns the name that figures and progress bars use.
func (d Dynamics) String() string {
	if d < Flow || d > NoiseFree {
		return fmt.Sprintf("Dynamics(%d)", int(d))
	}
	return [...]string{"probability flow", "SDE", "noise-free"}[d]
}

// Solve solves the problem's Fokker-Planck equation along the probability flow. By default, and with nil settings,
// it fits the score exactly at every Runge-Kutta stage. Settings.Adam and Settings.Global choose the paper's methods.
//
// If the run fails on the way or ctx ends, Solve returns the run so far with the error.
// A finished run goes to the cache, from which the same call gets it back. So do the checkpoints of a sequential method:
// after an interrupt or a crash the same call goes on from the last, and ends on the same bits.
func Solve(ctx context.Context, problem Problem, settings *Settings) (*Run, error) {
	return complete(ctx, problem, Flow, settings)
}

// Simulate is like Solve, but follows the SDE or the NoiseFree flow. The SDE takes stochastic Heun steps.
// The settings of the score have no effect.
func Simulate(ctx context.Context, problem Problem, dynamics Dynamics, settings *Settings) (*Run, error) {
	if dynamics != SDE && dynamics != NoiseFree {
		return nil, fmt.Errorf("cannot simulate %v; pass sbtm.SDE or sbtm.NoiseFree, or call Solve", dynamics)
	}
	return complete(ctx, problem, dynamics, settings)
}

// fewSamples is the count, over all bodies, below which a run gets a warning.
const fewSamples = 2000

// job is a checked request for a run, with the defaults filled in.
type job struct {
	problem  Problem
	dynamics Dynamics
	settings Settings
	model    score.Model
	equation flow.Equation // on the declared axes
	origin   origin
	first    func() (*mat.Dense, error) // draws the starting samples, once
	linear   bool                       // the density stays Gaussian
	widened  bool                       // the start was a Point
	stops    []stop
	base     *Run // the run to extend, or nil
	backend  *backend.Backend
	group    cluster.Group
	warnings []string
	began    time.Time
}

func newJob(ctx context.Context, problem Problem, dynamics Dynamics, settings *Settings) (j job, err error) {
	if settings == nil {
		settings = &Settings{}
	}
	if err := problem.validate(); err != nil {
		return job{}, err
	}
	if err := settings.validate(dynamics); err != nil {
		return job{}, err
	}
	j = job{problem: problem, dynamics: dynamics, group: cluster.Of(ctx), began: time.Now()}
	if j.backend, err = backend.Open(ctx); err != nil {
		return job{}, err
	}
	if point := problem.Start.point; point != nil {
		if j.problem.Start = j.widen(point); j.problem.Start.err != nil {
			return job{}, j.problem.Start.err
		}
		j.widened, problem = true, j.problem
	}
	j.model = problem.model()
	if j.origin, err = newOrigin(problem.Start.law, j.model.Axes); err != nil {
		return job{}, err
	}
	if j.settings, err = settings.withMethod(problem, j.model, dynamics); err != nil {
		return job{}, err
	}
	j.model.Odd = j.model.Odd && dynamics == Flow && j.settings.Network == nil
	_, gaussian := problem.Start.law.(*law.Gaussian)
	j.equation = problem.System.equation(j.model.Axes).CountMeans(j.backend.Backend)
	j.linear = gaussian && j.equation.Linear(j.backend.Backend)
	j.settings = j.settings.withDefaults(problem, j.model, dynamics, j.linear)
	if j.stops, err = j.settings.schedule(problem); err != nil {
		return job{}, err
	}
	j.model.Features = j.settings.Features
	// A card rounds the inputs of a float32 product to ten bits, which would ruin the Gram matrix.
	j.model.Single = (j.model.Features > 0 || j.settings.Network != nil) && !j.backend.OnGPU()
	if err := j.checkMemory(); err != nil {
		return job{}, err
	}
	j.first = sync.OnceValues(func() (*mat.Dense, error) { return j.origin.first(j.settings.Samples, j.settings.Seed, j.model) })
	j.warnings = append(j.warnings, j.backend.Warnings...)
	if problem.System.Bodies > j.model.Bodies && j.model.Features > 0 {
		j.warnings = append(j.warnings, "the start, the noise or the axes keep the bodies apart, so the score has general features, which resolve their "+
			"interactions poorly; start all bodies from one Gaussian, or compare with the SDE by Run.Check")
	}
	if j.model.Features > 0 && j.model.Bodies == 1 && j.model.Dim > maxInspectedDim {
		j.warnings = append(j.warnings, fmt.Sprintf("in %d general variables the score's features are thin, and the run cannot examine itself; "+
			"compare it with the SDE by Run.Check, and set System.Bodies if that holds", j.model.Dim))
	}
	if n := j.settings.Samples; j.model.Features > 0 && n*j.model.Bodies < fewSamples {
		j.warnings = append(j.warnings, fmt.Sprintf("%d samples are few for a nonlinear score, so the entropy may drift although the moments "+
			"look right; raise Settings.Samples", n))
	}
	return j, nil
}

// report completes p and passes it to the user, on the first rank.
func (j job) report(p Progress) {
	if j.settings.Progress != nil && j.group.Rank() == 0 {
		p.Dynamics, p.T0, p.T, p.Elapsed = j.dynamics, j.problem.T0, j.problem.T, time.Since(j.began)
		if p.Warnings == nil {
			p.Warnings = j.warnings
		}
		j.settings.Progress(p)
	}
}

func complete(ctx context.Context, problem Problem, dynamics Dynamics, settings *Settings) (run *Run, err error) {
	defer device.Catch(&err)
	j, err := newJob(ctx, problem, dynamics, settings)
	if err != nil {
		return nil, err
	}
	return j.complete(ctx)
}

// complete returns the job's run from the cache, or computes and caches it.
func (j job) complete(ctx context.Context) (run *Run, err error) {
	entry := j.cacheEntry()
	if run = entry.load(j); !cluster.Any(j.group, run == nil || ctx.Err() != nil) {
		j.report(Progress{Time: j.problem.T, Steps: run.Steps, Cached: true, Warnings: run.Warnings})
		return run, nil
	}
	keeper := newKeeper(j, entry)
	if run, err = j.run(ctx, keeper); run == nil {
		return nil, err
	}
	remember(run)
	if err == nil && j.group.Rank() == 0 {
		if keeper.err = entry.save(run); keeper.err == nil {
			keeper.discard()
		}
	}
	if keeper.err != nil {
		run.Warnings = append(run.Warnings, cacheWarning(keeper.err))
	}
	return run, err
}

// run takes all the steps. With an error it returns the run so far, if it began.
func (j job) run(ctx context.Context, keeper *keeper) (*Run, error) {
	solver, err := j.start(ctx, keeper.load())
	if err != nil {
		return nil, err
	}
	defer solver.release()
	for err == nil && !solver.Done() {
		err = solver.Step(ctx)
		keeper.afterStep(solver, err)
	}
	return solver.Run(), err
}
