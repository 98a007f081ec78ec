package reference

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

// slow leaves a test out of go test -short.
func slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

func solve(tb testing.TB, problem sbtm.Problem, settings sbtm.Settings) *sbtm.Run {
	tb.Helper()
	settings.NoCache = true
	run, err := sbtm.Solve(tb.Context(), problem, &settings)
	if err != nil {
		tb.Fatal(err)
	}
	// The swimmer's density is a thin curved ridge, and its run says that it resolves that poorly.
	ridge := problem.System.Odd && len(run.Warnings) == 1 && strings.Contains(run.Warnings[0], "the density may be off")
	if len(run.Warnings) > 0 && !ridge {
		tb.Errorf("the run warns: %q", run.Warnings)
	}
	return run
}

func wantPassed(t *testing.T) func(Table, error) {
	return func(table Table, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range table {
			t.Logf("%s: %.3g", c.Name, c.Value)
		}
		if err := table.Err(); err != nil {
			t.Error(err)
		}
	}
}

func TestHarmonic(t *testing.T) {
	slow(t)
	p := physics.Harmonic()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed+1), func(t *testing.T) {
			run := solve(t, p.Problem(), sbtm.Settings{Samples: 100, Seed: seed + 1})
			wantPassed(t)(Harmonic(t.Context(), p, run))
			warmer := p
			warmer.Diffusion *= 1.01
			table, err := Harmonic(t.Context(), warmer, run)
			for _, c := range table {
				if err != nil || c.Passed() {
					t.Errorf("%s passes against the wrong system: %v", c.Name, err)
				}
			}
		})
	}
}

func TestNaNNeverPasses(t *testing.T) {
	if err := (Table{{Name: "x", Value: math.NaN(), Tolerance: 1}}).Err(); !errors.Is(err, ErrMissed) {
		t.Errorf("NaN gave %v", err)
	}
}

func TestRunOfAnotherProblemIsBadInput(t *testing.T) {
	if _, err := Swimmer(&sbtm.Run{}); !errors.Is(err, sbtm.ErrInput) {
		t.Errorf("the error is %v", err)
	}
}

// The full experiments take minutes; see paper_test.go.
func TestStartOfTheSoftSpheres(t *testing.T) {
	slow(t)
	p := physics.SoftSpheres(physics.Circular)
	p.T = 0.5
	run := solve(t, p.Problem(), sbtm.Settings{Samples: 4000, Times: []float64{0.25}})
	series, err := SoftSpheresMoments(physics.Circular)
	if err != nil {
		t.Fatal(err)
	}
	for i, s := range run.Snapshots {
		for j, got := range physics.PlanarMoments(s) {
			if want := series[j].Values[i]; s.Time != series[j].Times[i] || !(math.Abs(got-want) <= 0.005) {
				t.Errorf("%s at t = %g is %.4f, want %.4f", series[j].Name, s.Time, got, want)
			}
		}
	}
}

func TestStartOfTheSwimmer(t *testing.T) {
	p := physics.Swimmer()
	p.T = 5
	end := solve(t, p.Problem(), sbtm.Settings{Times: []float64{5}}).Final()
	c := end.Covariance()
	wantPassed(t)(Table{{"E[x²]", c.At(0, 0), 0.72761, 0.003}, {"E[xv]", c.At(0, 1), 0.76020, 0.003}, {"entropy", end.Entropy, 0.899, 0.05}}, nil)
}
