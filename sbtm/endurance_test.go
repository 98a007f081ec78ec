package sbtm_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"testing"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// inChild runs the calling test in a new process, with more in its environment, and returns what it printed.
func inChild(t *testing.T, launcher []string, environment ...string) (string, error) {
	line := append(launcher, os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd := exec.CommandContext(t.Context(), line[0], line[1:]...)
	cmd.Env = append(append(os.Environ(), childVariable+"=1"), environment...)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func residentMiB() float64 {
	debug.FreeOSMemory()
	var size, pages float64
	must(fmt.Sscan(string(must(os.ReadFile("/proc/self/statm"))), &size, &pages))
	return pages * float64(os.Getpagesize()) / (1 << 20)
}

func TestManySolvesDoNotGrowTheProcess(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it reads /proc")
	}
	if t.Parallel(); os.Getenv(childVariable) == "" {
		if output, err := inChild(t, nil); err != nil {
			t.Fatal(output)
		}
		return
	}
	var early float64
	for i := range 260 { // one state or compiled graph left behind by each solve would add over 12 MiB
		problem := line(doubleWell, 0.5+float64(i)/1000, 0, 0.5, 0.002) // each compiles a graph of its own
		must(sbtm.Solve(t.Context(), problem, &sbtm.Settings{Samples: 4000, Features: 4, Rule: sbtm.Euler, Step: 0.001, Times: []float64{0.002}, NoCache: true}))
		if i == 59 {
			early = residentMiB()
		}
	}
	near(t, "growth in MiB over 200 solves", max(0, residentMiB()-early), 0, 10)
}

// Run it with -race too.
func TestConcurrentSolvesShareACache(t *testing.T) {
	c := sequential()["exact"]
	want := contents(t, must(sbtm.Solve(t.Context(), c.problem, &c.settings)))
	t.Setenv("SCOREFLOW_CACHE", t.TempDir())
	c.settings.Checkpoints = 1
	var all sync.WaitGroup
	for range 3 {
		all.Go(func() {
			run := must(sbtm.Solve(t.Context(), c.problem, &c.settings))
			if must(run.At(0.3)); !bytes.Equal(contents(t, run), want) {
				t.Errorf("a concurrent run differs: %v", run)
			}
		})
	}
	all.Wait()
}

func TestTwoProcessesShareACache(t *testing.T) {
	c := sequential()["exact"]
	if c.settings.Checkpoints = 1; os.Getenv(childVariable) != "" {
		run := must(sbtm.Solve(t.Context(), c.problem, &c.settings))
		fmt.Println(describe(run))
		return
	}
	t.Parallel()
	folder, want := t.TempDir(), describe(must(sbtm.Solve(t.Context(), c.problem, &c.settings)))
	var all sync.WaitGroup
	for range 2 {
		all.Go(func() {
			if output, err := inChild(t, nil, "SCOREFLOW_CACHE="+folder); err != nil || !strings.Contains(output, want) {
				t.Errorf("a process got another run: %v\n%.500s", err, output)
			}
		})
	}
	all.Wait()
	if files := must(os.ReadDir(folder)); len(files) != 1 {
		t.Errorf("the cache holds %v", files)
	}
}

// A limit on the size of files fails writes as a full disk does, even for root.
func TestAFullDiskLosesNothing(t *testing.T) {
	c := sequential()["exact"]
	if c.settings.Checkpoints = 1; os.Getenv(childVariable) != "" {
		run := must(sbtm.Solve(t.Context(), c.problem, &c.settings))
		fmt.Println(run, run.Save(filepath.Join(os.Getenv("SCOREFLOW_CACHE"), "mine.npz")))
		return
	}
	t.Parallel()
	folder := t.TempDir()
	must(0, os.WriteFile(filepath.Join(folder, "mine.npz"), []byte("old"), 0o600))
	output, err := inChild(t, []string{"sh", "-c", `ulimit -f 20 && exec "$@"`, "sh"}, "SCOREFLOW_CACHE="+folder)
	for _, words := range []string{"to 0.5", "not cached", "cannot save", "has room"} {
		if err != nil || !strings.Contains(output, words) {
			t.Errorf("want %q in\n%s", words, output)
		}
	}
	if files := must(os.ReadDir(folder)); len(files) != 1 || string(must(os.ReadFile(filepath.Join(folder, "mine.npz")))) != "old" {
		t.Errorf("the folder holds %v, or the old file changed", files)
	}
}

func TestTheCacheKeepsItsLimitAndClears(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("SCOREFLOW_CACHE", folder)
	t.Setenv("SCOREFLOW_CACHE_GIB", "0")
	must(0, os.WriteFile(filepath.Join(folder, "thesis.tex"), nil, 0o600))
	for seed := range uint64(3) {
		must(sbtm.Solve(t.Context(), rotating().Problem(), &sbtm.Settings{Samples: 20, Seed: seed, Times: []float64{1}}))
	}
	before := len(must(os.ReadDir(folder)))
	if err := sbtm.ClearCache(); err != nil || before != 2 || len(must(os.ReadDir(folder))) != 1 {
		t.Errorf("the folder held %d files, and then %v: %v", before, must(os.ReadDir(folder)), err)
	}
}

func TestCoresAndBackendsAgree(t *testing.T) {
	c := sequential()["exact"]
	if os.Getenv(childVariable) != "" {
		must(0, must(sbtm.Solve(t.Context(), c.problem, &c.settings)).Save(os.Getenv("RUN")))
		return
	}
	t.Parallel()
	path, want := filepath.Join(t.TempDir(), "run.npz"), must(sbtm.Solve(t.Context(), c.problem, &c.settings)).Final()
	for _, environment := range [][]string{{"GOMAXPROCS=1", "PJRT_NPROC=1"}, {"GOMAXPROCS=7", "PJRT_NPROC=7"}, {"GOMLX_BACKEND=go"}} {
		must(inChild(t, nil, append(environment, "RUN="+path, "SCOREFLOW_CACHE=off")...))
		got := must(sbtm.Load(path)).Final()
		near(t, fmt.Sprint(environment, " covariance"), gap(got.Covariance(), want.Covariance()), 0, 1e-4)
		near(t, fmt.Sprint(environment, " entropy"), got.Entropy, want.Entropy, 1e-3)
	}
}
