//go:build paper

package reference

import (
	"fmt"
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
