package sbtm_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

func TestSDEHasTheExactMoments(t *testing.T) {
	slow(t)
	t.Parallel()
	p := rotating()
	const n = 100_000
	run := must(sbtm.Simulate(t.Context(), p.Problem(), sbtm.SDE, &sbtm.Settings{Samples: n, Times: []float64{0.5}}))(t)
	for _, s := range []sbtm.Snapshot{run.Final(), must(run.At(0.8))(t)} {
		t.Run(fmt.Sprint("t=", s.Time), func(t *testing.T) {
			exact := must(p.Exact(s.Time))(t)
			near(t, "mean", gap(vector(s.Mean()), vector(exact.Mean)), 0, 3/math.Sqrt(n))
			near(t, "covariance", gap(s.Covariance(), exact.Covariance), 0, 3/math.Sqrt(n))
			if !math.IsNaN(s.Entropy) || !math.IsNaN(s.EntropyRate) || !math.IsNaN(s.Dissipation) {
				t.Errorf("the SDE claims to know its entropy: %g, %g, %g", s.Entropy, s.EntropyRate, s.Dissipation)
			}
		})
	}
}

// For dX = −X dt + √2 dW the scheme's steady variance is (4 − 4h + h²)/(4 − 4h + 2h² − h³/2) = 1 − O(h²).
func TestSDEHasWeakOrderTwo(t *testing.T) {
	slow(t)
	t.Parallel()
	for _, h := range []float64{0.5, 0.25} {
		t.Run(fmt.Sprint("step=", h), func(t *testing.T) {
			settings := &sbtm.Settings{Samples: 400_000, Step: h, Times: []float64{5}}
			end := must(sbtm.Simulate(t.Context(), line(relax, 1, 0, 1, 5), sbtm.SDE, settings))(t).Final()
			near(t, "variance", end.Covariance().At(0, 0), (4-4*h+h*h)/(4-4*h+2*h*h-h*h*h/2), 0.008)
		})
	}
}

func TestSDEResolvesADiffusionThatChanges(t *testing.T) {
	slow(t)
	t.Parallel()
	problem := spreading(2)
	problem.System.Diffusion = func(t *graph.Node) *graph.Node { return graph.Exp(graph.MulScalar(graph.SubScalar(t, 3), 8)) }
	covariance := must(sbtm.Simulate(t.Context(), problem, sbtm.SDE, &sbtm.Settings{Samples: 100_000, Times: []float64{3}}))(t).Final().Covariance()
	near(t, "covariance", gap(covariance, mat.NewDiagDense(2, []float64{1.25, 1.25})), 0, 0.012)
}

func TestNoiseFreeFlowIsExact(t *testing.T) {
	t.Parallel()
	p := rotating()
	run := must(sbtm.Simulate(t.Context(), p.Problem(), sbtm.NoiseFree, &sbtm.Settings{Samples: 10}))(t)
	p.Diffusion = mat.NewDense(2, 2, nil)
	for _, s := range []sbtm.Snapshot{run.Final(), must(run.At(0.333))(t)} {
		t.Run(fmt.Sprint("t=", s.Time), func(t *testing.T) {
			exact := must(p.Exact(s.Time))(t)
			near(t, "covariance", gap(s.Covariance(), exact.Covariance), 0, 1e-8)
			near(t, "entropy", s.Entropy, exact.Entropy, 1e-8)
		})
	}
}

func TestNoiseFreeFlowMayCollapseToAPoint(t *testing.T) {
	slow(t)
	t.Parallel()
	run := must(sbtm.Simulate(t.Context(), line(relax, 1, 3, 1, 100), sbtm.NoiseFree, &sbtm.Settings{Samples: 10}))(t)
	near(t, "mean", run.Final().Mean()[0], 0, 1e-9)
}
