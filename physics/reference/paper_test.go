//go:build paper

package reference

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

// TestPaper runs the nonlinear experiments at the paper's sizes, with default settings and three seeds.
func TestPaper(t *testing.T) {
	for seed := uint64(1); seed <= 3; seed++ {
		timed := func(t *testing.T, problem sbtm.Problem) *sbtm.Run {
			began := time.Now()
			run := solve(t, problem, sbtm.Settings{Samples: 10_000, Seed: seed})
			t.Logf("%d steps in %.0f s on %s", run.Steps, time.Since(began).Seconds(), run.Backend)
			return run
		}
		t.Run(fmt.Sprint("swimmer/", seed), func(t *testing.T) { wantPassed(t)(Swimmer(timed(t, physics.Swimmer().Problem()))) })
		for _, motion := range []physics.Motion{physics.Circular, physics.Linear} {
			t.Run(fmt.Sprint(motion, "/", seed), func(t *testing.T) {
				wantPassed(t)(SoftSpheres(motion, timed(t, physics.SoftSpheres(motion).Problem())))
			})
		}
	}
}

func TestFiftySpheres(t *testing.T) {
	problem, settings := manySpheres(50)
	run := solve(t, problem, settings)
	settings.Samples, settings.NoCache = 4000, true // 200 000 bodies
	sde, err := sbtm.Simulate(t.Context(), problem, sbtm.SDE, &settings)
	if err != nil {
		t.Fatal(err)
	}
	var mean, variance float64
	for i, s := range run.Snapshots {
		got, want := physics.PlanarMoments(s), physics.PlanarMoments(sde.Snapshots[i])
		for a := range 2 {
			mean = max(mean, math.Abs(got[a]-want[a])/math.Sqrt(want[2+2*a]))
			variance = max(variance, math.Abs(got[2+2*a]/want[2+2*a]-1))
		}
	}
	wantPassed(t)(Table{{"error of a body's mean, in deviations", mean, 0, 0.02}, {"relative error of a body's variances", variance, 0, 0.02}}, nil)
}
