package sbtm_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

func TestErrorsHaveOneKind(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	solve := func(problem sbtm.Problem, settings sbtm.Settings) error {
		_, err := sbtm.Solve(t.Context(), problem, &settings)
		return err
	}
	damaged := filepath.Join(t.TempDir(), "run.npz")
	if err := os.WriteFile(damaged, []byte("PK"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, unreadable := sbtm.Load(damaged)
	_, missing := sbtm.Load(damaged + ".gone")
	good := line(relax, 1, 0, 1, 1)
	for name, c := range map[string]struct{ err, kind error }{
		"time":      {solve(line(relax, 1, 0, 1, -1), sbtm.Settings{}), sbtm.ErrInput},
		"start":     {solve(line(relax, 1, 0, 0, 1), sbtm.Settings{}), sbtm.ErrInput},
		"diffusion": {solve(line(relax, -1, 0, 1, 1), sbtm.Settings{Samples: 10}), sbtm.ErrInput},
		"graph":     {solve(line(func(_, _ *graph.Node) *graph.Node { return nil }, 1, 0, 1, 1), sbtm.Settings{}), sbtm.ErrInput},
		"features":  {solve(good, sbtm.Settings{Features: 1 << 20}), sbtm.ErrLimit},
		"steps":     {solve(good, sbtm.Settings{Step: 1e-12}), sbtm.ErrLimit},
		"memory":    {solve(good, sbtm.Settings{Samples: 1 << 40}), sbtm.ErrLimit},
		"damaged":   {unreadable, sbtm.ErrDamaged},
		"missing":   {missing, os.ErrNotExist},
	} {
		t.Run(name, func(t *testing.T) {
			for _, kind := range []error{sbtm.ErrInput, sbtm.ErrLimit, sbtm.ErrDamaged, os.ErrNotExist} {
				if errors.Is(c.err, kind) != errors.Is(c.kind, kind) {
					t.Errorf("%q should be of the kind %q alone", c.err, c.kind)
				}
			}
		})
	}
}

func TestACollapseHasItsTime(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go")
	problem := line(func(_, x *graph.Node) *graph.Node { return graph.Square(x) }, 1e-4, 1, 0.1, 2)
	for name, settings := range map[string]sbtm.Settings{"adaptive": {Samples: 10}, "fixed": {Samples: 10, Step: 0.05, Rule: sbtm.Euler}} {
		t.Run(name, func(t *testing.T) {
			run, err := sbtm.Simulate(t.Context(), problem, sbtm.NoiseFree, &settings)
			collapse, ok := errors.AsType[*sbtm.CollapseError](err)
			if !ok || collapse.Time != run.Final().Time || !(collapse.Step > 0) || errors.Is(err, sbtm.ErrInput) {
				t.Errorf("the run ends at %g, with the error %#v", run.Final().Time, collapse)
			}
		})
	}
}

// outOfRange has the bug that the tests below look for in a stack.
func outOfRange(index int) float64 { return []float64{0}[index] }

func TestABugKeepsItsStackAndTheRun(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go")
	buggyProgress := func(p sbtm.Progress) { outOfRange(p.Steps / 3) }
	good, buggyDrift, buggyStart := line(relax, 1, 0, 1, 1), line(relax, 1, 0, 1, 1), line(relax, 1, 0, 1, 1)
	buggyDrift.System.Drift = func(_, x *graph.Node) *graph.Node { return graph.MulScalar(x, outOfRange(x.Rank())) }
	buggyStart.Start = sbtm.Custom(1, func(r *rand.Rand) []float64 { return []float64{outOfRange(1 + r.IntN(2))} }, nil)
	solve := func(problem sbtm.Problem, progress func(sbtm.Progress)) func() (*sbtm.Run, error) {
		return func() (*sbtm.Run, error) {
			return sbtm.Solve(t.Context(), problem, &sbtm.Settings{Samples: 200, Progress: progress})
		}
	}
	for name, c := range map[string]struct {
		solve func() (*sbtm.Run, error)
		steps int // of the run so far, if there is one
	}{
		"drift":    {solve(buggyDrift, nil), 0},
		"sampler":  {solve(buggyStart, nil), 0},
		"progress": {solve(good, buggyProgress), 3},
		"step by step": {func() (*sbtm.Run, error) {
			solver, err := sbtm.Init(t.Context(), good, &sbtm.Settings{Samples: 10, Progress: buggyProgress})
			if err != nil {
				return nil, err
			}
			defer solver.Close()
			for err == nil {
				err = solver.Step(t.Context())
			}
			return solver.Run(), err
		}, 3},
	} {
		t.Run(name, func(t *testing.T) {
			run, err := c.solve()
			bug, ok := errors.AsType[*sbtm.BugError](err)
			if _, cause := errors.AsType[runtime.Error](err); !ok || !cause || !strings.Contains(bug.Stack, "outOfRange") || errors.Is(err, sbtm.ErrInput) {
				t.Fatalf("the error is %v", err)
			}
			if c.steps > 0 && (run == nil || run.Steps != c.steps) {
				t.Errorf("the run so far is %v", run)
			}
		})
	}
}

func TestWarningsKeepTheirKinds(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go")
	var last sbtm.Progress
	run, err := sbtm.Solve(t.Context(), line(doubleWell, 0.5, 0, 0.5, 0.01), &sbtm.Settings{Samples: 100, Times: []float64{0}, Progress: func(p sbtm.Progress) { last = p }})
	if err != nil {
		t.Fatal(err)
	}
	for name, path := range map[string]string{"saved": save(t, run), "saved without kinds": filepath.Join("testdata", "version-1-odd.npz")} {
		t.Run(name, func(t *testing.T) {
			loaded, err := sbtm.Load(path)
			if err != nil || !loaded.Warned(sbtm.WarnFewSamples) || loaded.Warned(sbtm.WarnRounding) || len(loaded.WarningKinds) != len(loaded.Warnings) {
				t.Errorf("the loaded run is %v (%v)", loaded, err)
			}
		})
	}
	if !run.Warned(sbtm.WarnFewSamples) || len(last.WarningKinds) != len(run.Warnings) {
		t.Errorf("the kinds are %q, and in the last report %q", run.WarningKinds, last.WarningKinds)
	}
}
