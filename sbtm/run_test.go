package sbtm_test

import (
	"fmt"
	"math"
	"sync"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

func TestGaussianAtAnyPointAndTime(t *testing.T) {
	t.Parallel()
	p := rotating()
	run := must(sbtm.Solve(t.Context(), p.Problem(), &sbtm.Settings{Samples: 20}))(t)
	points := mat.NewDense(3, 2, []float64{0, 0, 2, -1, -3, 4})
	var group sync.WaitGroup
	for _, time := range []float64{0, 0.0031, 0.5, 0.777, 0.9999, 1} {
		goRun(t, &group, fmt.Sprint("t=", time), func(t *testing.T) {
			exact, s := must(p.Exact(time))(t), must(run.At(time))(t)
			near(t, "covariance", gap(s.Covariance(), exact.Covariance), 0, 1e-6)
			near(t, "entropy", s.Entropy, exact.Entropy, 1e-6)
			near(t, "entropy rate", s.EntropyRate, exact.EntropyRate, 1e-5)
			score := must(exact.Score(points))(t)
			near(t, "score", gap(must(run.Score(t.Context(), time, points))(t), score), 0, 1e-4)

			var pull, velocity, push mat.Dense
			centre := []float64{0.3 + math.Cos(2*time), 0.5 * math.Sin(2*time)}
			pull.Apply(func(_, j int, x float64) float64 { return centre[j] - x }, points)
			velocity.Mul(&pull, p.Stiffness.T())
			push.Mul(score, p.Diffusion)
			velocity.Sub(&velocity, &push)
			near(t, "velocity", gap(must(run.Velocity(t.Context(), time, points))(t), &velocity), 0, 1e-4)
		})
	}
	group.Wait()
}

// The nonlinear part of this drift passes through zero, where its coefficient as a feature is singular.
func TestAtAgreesWithASolveThatStopsThere(t *testing.T) {
	slow(t)
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	flashing := func(t, x *graph.Node) *graph.Node {
		return graph.Sub(graph.Mul(graph.SubScalar(t, 0.31), graph.MulScalar(graph.Sin(graph.MulScalar(x, 3)), 4)), x)
	}
	for name, problem := range map[string]sbtm.Problem{"flashing": line(flashing, 0.3, 0.2, 1, 0.5), "swimmer": shortSwimmer(), "spheres": fewSpheres()} {
		t.Run(name, func(t *testing.T) {
			time := 0.63 * problem.T
			got := must(must(sbtm.Solve(t.Context(), problem, &sbtm.Settings{Samples: 600, Features: 16, Times: []float64{problem.T / 4}}))(t).At(time))(t)
			want := must(sbtm.Solve(t.Context(), problem, &sbtm.Settings{Samples: 600, Features: 16, Times: []float64{time}, Tolerance: 1e-4}))(t).Snapshots[1]
			near(t, "covariance", gap(got.Covariance(), want.Covariance()), 0, 1e-3)
			near(t, "entropy", got.Entropy, want.Entropy, 3e-3)
			near(t, "entropy rate", got.EntropyRate, want.EntropyRate, 0.02*math.Abs(want.EntropyRate))
		})
	}
}

func TestRollRetracesTheSamples(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	run := must(sbtm.Solve(t.Context(), shortSwimmer(), &sbtm.Settings{Samples: 600}))(t)
	first := func(t *testing.T, time float64) mat.Matrix { return must(run.At(time))(t).Samples.Slice(0, 7, 0, 2) }
	for _, list := range [][]float64{{0, 0.25, 0.5}, {0.5, 0.1}, {0.3}} {
		t.Run(fmt.Sprint(list), func(t *testing.T) {
			for i, points := range must(run.Roll(t.Context(), first(t, list[0]), list))(t) {
				near(t, "gap", gap(points, first(t, list[i])), 0, 1e-3)
			}
		})
	}
}

// In the steady state of a rotating trap the velocity is a rigid rotation, at rate 2.
func TestRollFrozenFollowsStreamlines(t *testing.T) {
	slow(t)
	t.Parallel()
	p := physics.RotatingTrap()
	p.T = 0.1
	run := must(sbtm.Solve(t.Context(), p.Problem(), &sbtm.Settings{Samples: 10}))(t)
	near(t, "dissipation", run.Final().Dissipation, 8, 1e-6)
	path := must(run.RollFrozen(t.Context(), 0.1, mat.NewDense(1, 2, []float64{1, 0}), []float64{0, 5}))(t)
	near(t, "end of the path", gap(path[1], mat.NewDense(1, 2, []float64{math.Cos(10), math.Sin(10)})), 0, 2e-4)
}

func TestRunRefusesBadQuestions(t *testing.T) {
	slow(t)
	t.Parallel()
	run := must(sbtm.Solve(t.Context(), rotating().Problem(), &sbtm.Settings{Samples: 10, Times: []float64{1}}))(t)
	point := mat.NewDense(1, 2, nil)
	for _, time := range []float64{-0.1, 1.1, math.NaN(), math.Inf(1)} {
		t.Run(fmt.Sprint("t=", time), func(t *testing.T) {
			_, err := run.At(time)
			wantError(t, err, "outside the run", "0 to 1")
			_, err = run.Roll(t.Context(), point, []float64{0, time})
			wantError(t, err, "outside the run")
		})
	}
	for words, points := range map[string]mat.Matrix{"no points": (*mat.Dense)(nil), "3 columns": mat.NewDense(1, 3, nil), "NaN": mat.NewDense(1, 2, []float64{0, math.NaN()})} {
		t.Run(words, func(t *testing.T) {
			_, err := run.Score(t.Context(), 0.5, points)
			wantRefusal(t, err, words)
		})
	}
	_, err := run.RollFrozen(t.Context(), 1, point, nil)
	wantError(t, err, "times are empty")
	_, err = must(sbtm.Simulate(t.Context(), rotating().Problem(), sbtm.SDE, &sbtm.Settings{Samples: 10}))(t).Velocity(t.Context(), 1, point)
	wantError(t, err, "no score")
	_, err = (*sbtm.Run)(nil).At(0)
	wantError(t, err, "empty")
}

func TestNeighbourEntropyOfAGaussian(t *testing.T) {
	slow(t)
	t.Parallel()
	s := must(sbtm.Solve(t.Context(), rotating().Problem(), &sbtm.Settings{Samples: 5000, Times: []float64{1}}))(t).Final()
	near(t, "entropy", s.NeighbourEntropy(20), s.Entropy, 0.04)
}
