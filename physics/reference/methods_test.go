//go:build paper

package reference

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

func TestRecipeOnFiveHarmonicBodies(t *testing.T) {
	p := physics.Harmonic()
	p.Bodies, p.T = 5, 1
	for seed := uint64(1); seed <= 3; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			settings := p.PaperSettings()
			settings.Seed, settings.NoCache = seed, true
			sde, err := sbtm.Simulate(t.Context(), p.Problem(), sbtm.SDE, settings)
			if err != nil {
				t.Fatal(err)
			}
			wantPassed(t)(HarmonicNetwork(t.Context(), p, solve(t, p.Problem(), *settings), sde))
		})
	}
}

func TestRecipeOnTheSwimmer(t *testing.T) {
	const n = 2000
	p := physics.Swimmer()
	p.T = 2
	settings := p.PaperSettings()
	settings.Samples, settings.Seed = n, 1
	run := solve(t, p.Problem(), *settings)
	series, err := columns("swimmer")
	var table Table
	for k, pair := range [][2]int{{0, 0}, {0, 1}, {1, 1}} {
		for i, time := range series[k].Times[:2] {
			now, err := run.At(time)
			if err != nil {
				t.Fatal(err)
			}
			products := make([]float64, n)
			for j := range products {
				products[j] = now.Samples.At(j, pair[0]) * now.Samples.At(j, pair[1])
			}
			mean, deviation := stat.MeanStdDev(products, nil)
			table = append(table, Check{fmt.Sprintf("error of %s at t = %g, in standard errors", series[k].Name, time),
				(mean - series[k].Values[i]) / stat.StdErr(deviation, n), 0, 3})
		}
	}
	wantPassed(t)(table, err)
}

func TestGlobal(t *testing.T) {
	trap, well := physics.MovingTrap(), physics.DoubleWell()
	well.T = 1
	exact, err := trap.Exact(trap.T)
	if err != nil {
		t.Fatal(err)
	}
	for seed := uint64(1); seed <= 3; seed++ {
		for _, c := range []struct {
			name            string
			problem         sbtm.Problem
			mean, variances []float64
			warnings        []sbtm.WarningKind
		}{
			{"moving trap", trap.Problem(), exact.Mean, []float64{exact.Covariance.At(0, 0), exact.Covariance.At(1, 1)}, nil},
			{"double well", well.Problem(), []float64{0}, []float64{0.8295}, []sbtm.WarningKind{sbtm.WarnScoreMisfit}}, // its score is rough
		} {
			t.Run(fmt.Sprint(c.name, "/", seed), func(t *testing.T) {
				run, err := sbtm.Solve(t.Context(), c.problem, &sbtm.Settings{Seed: seed, Global: &score.Global{}, NoCache: true})
				if err != nil {
					t.Fatal(err)
				}
				if !slices.Equal(run.WarningKinds, c.warnings) {
					t.Errorf("the run warns %q; want the kinds %q", run.Warnings, c.warnings)
				}
				bounds, err := run.KLBound(t.Context(), 0)
				if err != nil {
					t.Fatal(err)
				}
				worst, last := 0.0, bounds[len(bounds)-1].Value
				for a, variance := range c.variances {
					worst = max(worst, math.Abs(run.Final().Mean()[a]-c.mean[a])/math.Sqrt(variance), math.Abs(run.Final().Covariance().At(a, a)/variance-1))
				}
				t.Logf("%s: the bound falls from %.3g to %.3g", c.name, run.Training[0], last)
				wantPassed(t)(Table{{"final bound over the first", last / run.Training[0], 0, 0.01}, {"largest relative error of a moment", worst, 0, 0.02}}, nil)
			})
		}
	}
}
