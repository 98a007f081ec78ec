package sbtm_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// shear is dX = −X dt + Σₖ (BₖX + eₖ) dWₖ, whose noises do not commute. The start has mean zero, and keeps it.
func shear() (problem sbtm.Problem, covariance *mat.Dense) {
	b := [][][]float64{{{0.2, 0.6}, {0, -0.3}}, {{0, 0}, {0.7, 0.1}}}
	noise := func(_, x *graph.Node) *graph.Node {
		return graph.Add(graph.Einsum("mj,kij->mik", x, graph.Const(x.Graph(), b)), graph.Const(x.Graph(), [][][]float64{{{1, 0}, {0, 1}}}))
	}
	problem = sbtm.Problem{System: sbtm.System{Dim: 2, Drift: relax, Noise: noise}, Start: sbtm.Normal([]float64{0, 0}, 1), T: 1}
	// C′ = −2C + Σₖ BₖCBₖᵀ + I is linear in (C, 1).
	generator := mat.NewDense(5, 5, nil)
	generator.Apply(func(row, column int, _ float64) (rate float64) {
		switch {
		case row == 4:
			return 0
		case column == 4:
			return []float64{1, 0, 0, 1}[row]
		case row == column:
			rate = -2
		}
		for _, b := range b {
			rate += b[row/2][column/2] * b[row%2][column%2]
		}
		return rate
	}, generator)
	var propagator, end mat.Dense
	propagator.Exp(generator)
	end.Mul(&propagator, vector([]float64{1, 0, 0, 1, 1}))
	return problem, mat.NewDense(2, 2, end.RawMatrix().Data[:4])
}

func TestNoiseFromTheStateHasTheExactMoments(t *testing.T) {
	slow(t)
	t.Parallel()
	problem, want := shear()
	run := must(sbtm.Solve(t.Context(), problem, &sbtm.Settings{Samples: 1000, Times: []float64{1}, Tolerance: 1e-4}))(t)
	near(t, "covariance of the flow", gap(run.Final().Covariance(), want), 0, 1e-4)
	loaded := must(sbtm.Load(save(t, run)))(t)
	wantError(t, loaded.Attach(rotating().Problem().System), "System.Noise")
	if err := loaded.Attach(problem.System); err != nil {
		t.Error(err)
	}
	sde := must(sbtm.Simulate(t.Context(), problem, sbtm.SDE, &sbtm.Settings{Samples: 400_000, Times: []float64{1}, Step: 0.1}))(t)
	near(t, "covariance of the SDE", gap(sde.Final().Covariance(), want), 0, 0.008) // Euler's noise would miss by 0.02
}

func TestNoiseFromTheStateHasWeakOrderTwo(t *testing.T) {
	slow(t)
	t.Parallel()
	// For dX = X dW with no drift, only the noise's own terms count. E X² grows as eᵗ, and by Euler's rule as (1 + h)^(t/h).
	problem := line(func(_, x *graph.Node) *graph.Node { return graph.ZerosLike(x) }, 0, 1, 1e-3, 0.5)
	problem.System.Diffusion, problem.System.Noise = nil, func(_, x *graph.Node) *graph.Node { return graph.ExpandAxes(x, 2) }
	for step, want := range map[float64]float64{0.5: 1 + 0.5 + 0.125, 0: math.Exp(0.5)} {
		t.Run(fmt.Sprint("step=", step), func(t *testing.T) {
			end := must(sbtm.Simulate(t.Context(), problem, sbtm.SDE, &sbtm.Settings{Samples: 400_000, Times: []float64{0.5}, Step: step}))(t).Final()
			near(t, "E X²", end.Expect(func(x []float64) float64 { return x[0] * x[0] }), want, 0.02)
		})
	}
}

// With the Itô drift D′ − xD, N(0, 1) is in equilibrium whatever D(x). Leaving out ∇·D anywhere would set it moving.
func TestEquilibriumUnderNoiseFromTheState(t *testing.T) {
	slow(t)
	t.Parallel()
	diffusion := func(x *graph.Node) *graph.Node { return graph.OnePlus(graph.MulScalar(graph.Sin(x), 0.5)) }
	problem := sbtm.Problem{Start: sbtm.Normal([]float64{0}, 1), T: 1, System: sbtm.System{Dim: 1,
		Drift: func(_, x *graph.Node) *graph.Node {
			return graph.Sub(graph.MulScalar(graph.Cos(x), 0.5), graph.Mul(x, diffusion(x)))
		},
		Noise: func(_, x *graph.Node) *graph.Node {
			return graph.ExpandAxes(graph.Sqrt(graph.MulScalar(diffusion(x), 2)), 2)
		},
	}}
	for name, c := range map[string]struct {
		settings         *sbtm.Settings
		tolerance, bound float64
	}{
		"given":     {given(relax), 1e-9, 1e-9},
		"exact fit": {&sbtm.Settings{Samples: 2000, Features: 16, Times: []float64{1}}, 0.01, 0.1}, // the bound takes second derivatives, which are rough in splines
		"Adam":      {&sbtm.Settings{Samples: 2000, Step: 0.05, Adam: &score.Adam{Loss: score.Exact}, Network: &score.Network{Hidden: []int{8}}}, 0.02, 0.02},
	} {
		t.Run(name, func(t *testing.T) {
			run := must(sbtm.Solve(t.Context(), problem, c.settings))(t)
			end, bounds := run.Final(), must(run.KLBound(t.Context(), 200))(t)
			near(t, "mean", end.Mean()[0], 0, c.tolerance)
			near(t, "entropy", end.Entropy, math.Log(2*math.Pi*math.E)/2, c.tolerance)
			near(t, "dissipation", end.Dissipation, 0, c.tolerance)
			near(t, "bound", bounds[len(bounds)-1].Value, 0, c.bound)
		})
	}
}

func TestDissipationUnderNoiseAgreesWithDiffusion(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	for _, sigma := range [][][]float64{{{1, 0.3, 0}, {0.2, 0.5, 0.4}}, {{1}, {0.3}}} {
		t.Run(fmt.Sprint(len(sigma[0]), " noises"), func(t *testing.T) {
			uniform, varying := rotating().Problem(), rotating().Problem()
			var diffusion mat.SymDense
			diffusion.SymOuterK(0.5, mat.NewDense(2, len(sigma[0]), append(sigma[0], sigma[1]...)))
			uniform.System.Diffusion, varying.System.Diffusion = sbtm.MatrixDiffusion(&diffusion), nil
			varying.System.Noise = func(_, x *graph.Node) *graph.Node {
				return graph.BroadcastPrefix(graph.Const(x.Graph(), sigma), x.Shape().Dim(0))
			}
			settings := &sbtm.Settings{Samples: 200, Features: 4, Times: []float64{1}}
			want, got := must(sbtm.Solve(t.Context(), uniform, settings))(t).Final(), must(sbtm.Solve(t.Context(), varying, settings))(t).Final()
			near(t, "entropy", got.Entropy, want.Entropy, 1e-3)
			if singular := len(sigma[0]) == 1; math.IsNaN(got.Dissipation) != singular || math.Abs(got.Dissipation/want.Dissipation-1) > 1e-3 {
				t.Errorf("the dissipation is %g, want %g", got.Dissipation, want.Dissipation)
			}
		})
	}
}

// The outermost samples of a long tail lie many cells apart. If each had splines of its own, they would clump and the carried entropy run away.
func TestALongTailOfFewSamplesStaysSmooth(t *testing.T) {
	slow(t)
	t.Parallel()
	problem := typed(t, "dx = (0.25 - x) dt + √x dW", sbtm.Gamma(4, 0.1), 0.3)
	end := must(sbtm.Solve(t.Context(), problem, &sbtm.Settings{Samples: 1000, NoCheck: true, Times: []float64{0.3}}))(t).Final()
	near(t, "carried entropy", end.CarriedEntropy, end.Entropy, 0.02)
}
