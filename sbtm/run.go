package sbtm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Run is the result of Solve or Simulate. Its methods are safe for concurrent use. Treat its fields as read-only.
type Run struct {
	// Snapshots are in time order.
	Snapshots []Snapshot
	Dynamics  Dynamics
	// Names and Axes have one entry for each variable. Text is the system's, if it was parsed.
	Names []string
	Axes  []Axis
	Text  string
	// Settings are those of the run, with the defaults filled in.
	Settings Settings
	// Backend is "xla:cpu", "xla:cuda", "go", or the value of GOMLX_BACKEND.
	Backend string
	// Versions are those of scoreflow, its solver's source code, Go, the platform and the numerical libraries.
	Versions map[string]string
	// Ranks is the number of processes that shared the samples.
	Ranks int
	// Steps is the number of steps taken.
	Steps int
	// Updates is the number of Adam's updates, if a network was trained.
	Updates int
	// Training holds, for global SBTM, the KL bound at T on the batch of each update.
	Training []float64
	// Warnings say what was less than ideal, and what to change.
	Warnings []string

	model   score.Model
	origin  origin
	history flow.History // empty but for the probability flow
	marks   fingerprint

	mu      sync.Mutex
	system  *System       // nil in a loaded run, until Attach
	network *score.Neural // nil for the exact fit
	engine  *flow.Engine  // made at first need
}

// label takes the names and text of the system, and the axes of the model.
func (r *Run) label(system System) {
	r.Names, r.Axes, r.Text = make([]string, system.Dim), make([]Axis, system.Dim), system.Text
	for a := range r.Names {
		r.Names[a] = system.name(a)
	}
	copy(r.Axes, r.model.Axes)
}

// Final returns the last snapshot.
func (r *Run) Final() Snapshot {
	if r == nil || len(r.Snapshots) == 0 {
		return bare(math.NaN(), nil)
	}
	return r.Snapshots[len(r.Snapshots)-1]
}

// At returns the state at any time of the run. Between snapshots it carries the earlier one forward, along the
// recorded flow. For the SDE that takes fresh noise: the density is right, but the paths are not the run's own.
func (r *Run) At(t float64) (snapshot Snapshot, err error) {
	if t, err = r.within(t); err != nil {
		return Snapshot{}, err
	}
	i, found := slices.BinarySearchFunc(r.Snapshots, t, func(s Snapshot, t float64) int { return cmp.Compare(s.Time, t) })
	if found {
		return r.Snapshots[i], nil
	}
	ctx, from := context.Background(), r.Snapshots[i-1]
	err = r.withEngine(ctx, func(engine *flow.Engine) error {
		stepper, tolerance := r.replay(engine, r.field(engine))
		if r.Dynamics == SDE {
			stepper = flow.NewStochasticHeun(engine, r.Settings.Seed, uint64(i))
		}
		march, err := engine.NewMarch(ctx, stepper, tolerance, from.Time, t, engine.Upload(from.Samples, from.logDensity))
		if err != nil {
			return err
		}
		defer march.Free()
		if err := march.Reach(ctx, t); err != nil {
			return fmt.Errorf("stopped at t = %.6g: %w", march.Time, err)
		}
		snapshot, err = observe(engine, march.State, r.Dynamics, r.Settings, false)
		return err
	})
	return snapshot, err
}

// within checks that t lies in the run, and moves it onto a snapshot that it misses only by rounding.
func (r *Run) within(t float64) (float64, error) {
	if r == nil || len(r.Snapshots) == 0 {
		return 0, errors.New("the run is empty; get one from Solve, Simulate or Load")
	}
	if nearest := r.nearest(t).Time; math.Abs(nearest-t) <= 1e-14*math.Abs(nearest) {
		return nearest, nil
	}
	if first, last := r.Snapshots[0].Time, r.Final().Time; !(t > first && t < last) {
		return 0, fmt.Errorf("t = %g is outside the run; ask for a time from %g to %g", t, first, last)
	}
	return t, nil
}

// nearest returns the snapshot that is closest in time.
func (r *Run) nearest(t float64) Snapshot {
	return slices.MinFunc(r.Snapshots, func(a, b Snapshot) int { return cmp.Compare(math.Abs(a.Time-t), math.Abs(b.Time-t)) })
}

// withEngine calls use with the run's compiled graphs, which last as long as the run.
func (r *Run) withEngine(ctx context.Context, use func(*flow.Engine) error) (err error) {
	defer device.Catch(&err)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.system == nil {
		return errors.New("a loaded run has only its snapshots; call run.Attach(system) first")
	}
	if n := r.network; n != nil && n.Form == score.Own && n.Graph == nil {
		return errors.New("a file does not hold the graph of your own network; call run.AttachNetwork(network) first")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if r.engine == nil {
		b, err := backend.Open(ctx)
		if err != nil {
			return err
		}
		r.engine = flow.NewEngine(b, r.system.equation(r.model.Axes), r.model, r.network)
		runtime.AddCleanup(r, (*flow.Engine).Close, r.engine)
	}
	return use(r.engine)
}

var errNoScore = errors.New("this run has no score; use one from Solve, not Simulate")

// withScore is withEngine for the methods that need a score.
func (r *Run) withScore(ctx context.Context, use func(*flow.Engine) error) error {
	if r == nil || len(r.history) == 0 {
		return errNoScore
	}
	return r.withEngine(ctx, use)
}

// withPoints is withScore for the methods that take the user's points.
func (r *Run) withPoints(ctx context.Context, points mat.Matrix, use func(*flow.Engine, *mat.Dense) error) error {
	return r.withScore(ctx, func(engine *flow.Engine) error {
		x, err := r.checkPoints(points)
		if err != nil {
			return err
		}
		return use(engine, x)
	})
}

// checkPoints returns a copy of the user's points.
func (r *Run) checkPoints(points mat.Matrix) (*mat.Dense, error) {
	x := copyMatrix(points)
	if x == nil {
		return nil, errors.New("there are no points; give a matrix with a row per point")
	}
	if _, columns := x.Dims(); columns != r.model.Dim {
		return nil, fmt.Errorf("the points have %d columns but the run has %d variables; give a row per point", columns, r.model.Dim)
	}
	if !linalg.Finite(x.RawMatrix().Data...) {
		return nil, errors.New("the points hold NaN or infinity; give finite numbers")
	}
	return x, nil
}

// beyondWall reports whether a point lies outside the axes.
func (r *Run) beyondWall(x []float64) bool {
	for a, axis := range r.model.Axes {
		if axis.Walled() && (x[a] < axis.Low || x[a] > axis.High) {
			return true
		}
	}
	return false
}

// field is the velocity that the run's samples followed.
func (r *Run) field(engine *flow.Engine) flow.Field {
	if r.Dynamics == Flow {
		return engine.Recorded(r.history)
	}
	return engine.Drifting(true)
}

// replay returns an adaptive stepper along field, and the run's tolerance or, for a run of fixed steps, the default.
func (r *Run) replay(engine *flow.Engine, field flow.Field) (flow.Stepper, float64) {
	rule, tolerance := r.Settings.defaultStepping(r.Dynamics)
	return flow.RungeKutta{Engine: engine, Rule: tableaus[rule], Field: field, Stabilise: true}, cmp.Or(r.Settings.Tolerance, tolerance)
}
