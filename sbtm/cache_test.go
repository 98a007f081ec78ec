package sbtm_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// childVariable marks a test process started by another, whose cache it shares.
const childVariable = "SCOREFLOW_TEST_CHILD"

func solveCached(t *testing.T, problem sbtm.Problem, settings sbtm.Settings) (run *sbtm.Run, cached bool) {
	t.Helper()
	settings.Progress = func(p sbtm.Progress) { cached = p.Cached }
	return must(sbtm.Solve(t.Context(), problem, &settings))(t), cached
}

// Every notebook cell is a new process.
func TestCacheServesAnotherProcess(t *testing.T) {
	slow(t)
	child := os.Getenv(childVariable) != ""
	if !child {
		t.Setenv("SCOREFLOW_CACHE", t.TempDir())
	}
	run, cached := solveCached(t, shortSwimmer(), sbtm.Settings{Samples: 100, Times: []float64{0.5}})
	if cached != child {
		t.Fatalf("cached is %v", cached)
	}
	must(run.At(0.3))(t) // a cached run has its system
	if !child {
		if output, err := inChild(t, nil); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
	}
}

func TestCacheNeverServesAStaleRun(t *testing.T) {
	t.Setenv("SCOREFLOW_CACHE", t.TempDir())
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	// The rate hides in a constant too large for a graph to print by default.
	withRate := func(rate float64) func(_, x *graph.Node) *graph.Node {
		table := append(slices.Repeat([]float64{0}, 99), rate)
		return func(_, x *graph.Node) *graph.Node {
			return graph.Mul(x, graph.ReduceAllSum(graph.Const(x.Graph(), table)))
		}
	}
	base, settings := line(withRate(-1), 1, 0, 1, 0.1), sbtm.Settings{Samples: 50, Times: []float64{0.1}}
	first, _ := solveCached(t, base, settings)
	if again, cached := solveCached(t, line(withRate(-1), 1, 0, 1, 0.1), settings); !cached || describe(t, again) != describe(t, first) {
		t.Fatal("the same call did not give the same run from the cache")
	}
	for name, edit := range map[string]func(*sbtm.Problem, *sbtm.Settings){
		"constant":  func(p *sbtm.Problem, _ *sbtm.Settings) { p.System.Drift = withRate(-1 - 1e-15) },
		"drift":     func(p *sbtm.Problem, _ *sbtm.Settings) { p.System.Drift = doubleWell },
		"diffusion": func(p *sbtm.Problem, _ *sbtm.Settings) { p.System.Diffusion = sbtm.ScalarDiffusion(1 + 1e-15) },
		"odd":       func(p *sbtm.Problem, _ *sbtm.Settings) { p.System.Odd = true },
		"method":    func(_ *sbtm.Problem, s *sbtm.Settings) { s.TrainOnSDE = true },
		"mean":      func(p *sbtm.Problem, _ *sbtm.Settings) { p.Start = sbtm.Normal([]float64{1e-9}, 1) },
		"deviation": func(p *sbtm.Problem, _ *sbtm.Settings) { p.Start = sbtm.Normal([]float64{0}, 1.1) },
		"T0":        func(p *sbtm.Problem, _ *sbtm.Settings) { p.T0 = 0.01 },
		"T":         func(p *sbtm.Problem, _ *sbtm.Settings) { p.T = 0.11 },
		"samples":   func(_ *sbtm.Problem, s *sbtm.Settings) { s.Samples++ },
		"seed":      func(_ *sbtm.Problem, s *sbtm.Settings) { s.Seed++ },
		"times":     func(_ *sbtm.Problem, s *sbtm.Settings) { s.Times = []float64{0.05} },
		"rule":      func(_ *sbtm.Problem, s *sbtm.Settings) { s.Rule = sbtm.BogackiShampine },
		"tolerance": func(_ *sbtm.Problem, s *sbtm.Settings) { s.Tolerance = 1e-2 },
		"step":      func(_ *sbtm.Problem, s *sbtm.Settings) { s.Step = 0.05 },
		"features":  func(_ *sbtm.Problem, s *sbtm.Settings) { s.Features = 3 },
		"ridge":     func(_ *sbtm.Problem, s *sbtm.Settings) { s.Ridge = 0.1 },
		"no cache":  func(_ *sbtm.Problem, s *sbtm.Settings) { s.NoCache = true },
	} {
		t.Run(name, func(t *testing.T) {
			problem, settings := base, settings
			edit(&problem, &settings)
			if _, cached := solveCached(t, problem, settings); cached {
				t.Error("the change gave the old run")
			}
		})
	}
	t.Setenv("GOMLX_BACKEND", "")
	if _, cached := solveCached(t, base, settings); cached {
		t.Error("a change of backend gave the old run")
	}
}

func TestCacheSurvivesDamage(t *testing.T) {
	folder, settings := t.TempDir(), sbtm.Settings{Samples: 10, Times: []float64{1}}
	t.Setenv("SCOREFLOW_CACHE", folder)
	solveCached(t, rotating().Problem(), settings)
	files := must(filepath.Glob(filepath.Join(folder, "*")))(t)
	if len(files) == 0 {
		t.Fatal("the cache is empty")
	}
	file := files[0]
	check(t, os.Truncate(file, 100))
	for _, want := range []bool{false, true} {
		if _, cached := solveCached(t, rotating().Problem(), settings); cached != want {
			t.Errorf("cached is %v, want %v", cached, want)
		}
	}
	t.Setenv("SCOREFLOW_CACHE", filepath.Join(file, "not a folder"))
	if run, _ := solveCached(t, rotating().Problem(), settings); !strings.Contains(strings.Join(run.Warnings, ""), "not cached") {
		t.Errorf("the warnings are %q", run.Warnings)
	}
}
