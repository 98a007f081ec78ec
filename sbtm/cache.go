package sbtm

import (
	"context"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/diagnose"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/entropy"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/integrate"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/method"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/runfile"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/store"
)

// ClearCache deletes all cached runs and checkpoints, and nothing else in their folder.
func ClearCache() error { return runfile.ClearCache() }

// complete returns the job's run from the cache, or computes and caches it.
func (j job) complete(ctx context.Context) (run *Run, err error) {
	var entry, resumable runfile.Entry
	if !j.settings.NoCache {
		entry = runfile.NewEntry(j.describe)
	}
	if file := entry.Load(shapeOf); !cluster.Any(j.group, file == nil || ctx.Err() != nil) {
		run = j.adopt(file)
		return run, j.report(Progress{Time: j.problem.T, Steps: run.Steps, Cached: true}, fault.Join(run.Warnings, run.WarningKinds))
	}
	if j.plan.Traits().Checkpoints {
		resumable = entry
	}
	checkpointer := resumable.Checkpointer(j.group, j.settings.Checkpoints)
	if run, err = j.run(ctx, checkpointer); run == nil {
		return nil, err
	}
	remember(run)
	failure := checkpointer.Err
	if err == nil && j.group.Rank() == 0 {
		failure = entry.Save(run.write)
		if failure == nil {
			checkpointer.Discard()
		}
	}
	if failure != nil {
		warning := runfile.CacheWarning(failure)
		run.Warnings, run.WarningKinds = append(run.Warnings, warning.Text), append(run.WarningKinds, warning.Kind)
	}
	return run, err
}

// describe writes all that the job's result depends on.
func (j job) describe(w io.Writer) error {
	settings, err := json.Marshal([]Settings{j.settings, j.asked}) // only what was not asked for may be refined
	if err != nil {
		return err
	}
	spec, err := json.Marshal(j.basis)
	if err != nil {
		return err
	}
	p := j.problem
	fmt.Fprintln(w, j.dynamics, string(spec), p.System.Bodies, p.System.Reverses, string(settings), j.backend.Description())
	fmt.Fprintln(w, p.T0, p.T, j.origin.Source.Spec(), j.widened, j.totals, computing())
	if j.base != nil {
		if err := j.base.write(w); err != nil {
			return err
		}
	} else if _, formula := p.Start.law.(law.Formula); !formula { // only its draws tell what it is
		x, err := j.first()
		if err != nil {
			return err
		}
		fmt.Fprintln(w, x.RawMatrix().Data, p.Start.law.LogDensity(x))
	}
	var own func(t, x *graph.Node) *graph.Node
	if j.ownNetwork() {
		own = j.network.OwnScore()
	}
	listing, whole := j.equation().Listing(j.backend.Backend, own)
	if !whole {
		return errors.New("a graph with a loop, a branch or a sort cannot be told from another")
	}
	_, err = io.WriteString(w, listing)
	return err
}

// adopt returns the run in a file of the cache, with all that a file does not hold.
func (j job) adopt(file *runfile.File) *Run {
	run := runOf(file)
	run.system, run.network, run.Settings.Network, run.origin = &j.problem.System, j.network, j.settings.Network, j.origin
	run.label(j.whole)
	remember(run)
	return run
}

// run takes all the steps, from the last checkpoint if there is one. With an error it returns the run so far, if it began.
func (j job) run(ctx context.Context, checkpointer *runfile.Checkpointer) (*Run, error) {
	var saved *checkpoint
	if file := checkpointer.Load(shapeOf); file != nil {
		state, err := store.Decode[savedSolver](file.State)
		if err != nil {
			return nil, err
		}
		saved = &checkpoint{file.File, state}
		for _, kind := range state.Refinements {
			j, _ = j.refined(ctx, kind) // as it has once before
		}
	}
	s, err := j.start(ctx, saved)
	if err != nil {
		return nil, err
	}
	defer s.release()
	for err == nil && !s.Done() {
		err = s.Step(ctx)
		interrupted := errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)
		if !s.Done() && (err == nil || interrupted && !j.plan.Traits().Memory) {
			checkpointer.Offer(interrupted, s.checkpoint)
		}
		s.notices = nil
		if checkpointer.Err != nil {
			s.notices = []fault.Warning{runfile.CacheWarning(checkpointer.Err)}
		}
	}
	return s.Run(), err
}

// savedSolver is what a solver carries from step to step, beyond its run so far.
type savedSolver struct {
	Snapshots, Stops int // those taken, and those to come
	Health           diagnose.Health
	Findings         diagnose.Findings
	Refinements      []refinement
	Ledger           entropy.Ledger
	RateError        float64 // of the last snapshot
	Integrator       integrate.Saved
	Method           []byte
}

// checkpoint is a solver between two steps.
type checkpoint struct {
	run *runfile.File
	savedSolver
}

func (s *Solver) checkpoint() (c runfile.Checkpoint, err error) {
	if err := s.collect(0); err != nil {
		return c, err
	}
	saved := savedSolver{Snapshots: len(s.snapshots), Stops: len(s.stops), Health: s.health, Integrator: s.integrator.Save(), Refinements: s.refinements, Ledger: s.ledger,
		RateError: s.snapshots[len(s.snapshots)-1].RateError}
	if s.monitor != nil {
		saved.Findings = s.monitor.Findings
	}
	if saved.Method, err = s.method.Save(); err != nil {
		return c, err
	}
	if c.File, err = s.Run().file(); err != nil {
		return c, err
	}
	c.Fits = s.method.Result().History // without any that the run's last snapshot has added
	c.State, err = store.Encode(saved)
	return c, err
}

// restore moves a new solver on to a checkpoint.
func (s *Solver) restore(saved *checkpoint) error {
	c := saved.run
	s.snapshots, s.fingerprints = slices.Clip(c.Snapshots[:saved.Snapshots]), slices.Clip(c.Fingerprints[:saved.Snapshots])
	s.stops, s.health, s.ledger = s.stops[len(s.stops)-saved.Stops:], saved.Health, saved.Ledger
	s.snapshots[saved.Snapshots-1].RateError = saved.RateError
	s.integrator = integrate.Restore(saved.Integrator, s.flow.Store, s.method.Stepper(), s.settings.Tolerance, s.problem.T)
	return s.method.Restore(saved.Method, method.Result{History: c.Fits, Updates: c.Updates, Training: c.Training})
}

// sources is the solver's own code, so that any edit of it changes every key of the cache.
//
//go:embed *.go mpi/*.go npy/*.go score/*.go internal/*/*.go internal/*/*.s
var sources embed.FS

// computing returns the versions of all that a run's bits depend on, but for the backend. Do not change them.
var computing = sync.OnceValue(func() map[string]string {
	hash := sha256.New()
	_ = describeCode(hash, sources) // embedded files can always be read
	all := map[string]string{"solver source": fmt.Sprintf("%.8x", hash.Sum(nil)), "go": runtime.Version(), "platform": runtime.GOOS + "/" + runtime.GOARCH}
	for _, library := range []string{"github.com/gomlx/gomlx", "github.com/gomlx/go-xla", "gonum.org/v1/gonum"} {
		all[path.Base(library)] = versionOf(library)
	}
	return all
})

// versions adds the name of the release.
func versions() map[string]string {
	all := maps.Clone(computing())
	all["scoreflow"] = versionOf("github.com/scoreflow-go/scoreflow")
	return all
}

func versionOf(module string) string {
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, m := range slices.Concat(build.Deps, []*debug.Module{&build.Main}) {
			if m.Path == module && m.Replace != nil {
				return m.Version + ", replaced by " + m.Replace.Version
			} else if m.Path == module {
				return m.Version
			}
		}
	}
	return "unknown"
}

func describeCode(w io.Writer, sources fs.FS) error {
	return fs.WalkDir(sources, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(path, "_test.go") {
			return err
		}
		code, err := fs.ReadFile(sources, path)
		fmt.Fprintf(w, "%s %d\n%s", path, len(code), code)
		return err
	})
}
