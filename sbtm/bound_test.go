package sbtm_test

import (
	"math"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// given drives the flow by a score that is not learnt.
func given(s func(t, x *graph.Node) *graph.Node) *sbtm.Settings {
	network := &score.Network{Graph: func(_ []*graph.Node, t, x *graph.Node) *graph.Node { return s(t, x) }}
	return &sbtm.Settings{Samples: 20, Times: []float64{0.25, 0.5}, Network: network}
}

// An affine score keeps the density Gaussian, so the true KL divergence follows from the samples' moments.
func TestBoundExceedsTheKLOfWrongScores(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	p := rotating()
	for name, s := range map[string]func(t, x *graph.Node) *graph.Node{
		"none":   func(_, x *graph.Node) *graph.Node { return graph.ZerosLike(x) },
		"steady": func(_, x *graph.Node) *graph.Node { return graph.MulScalar(x, -2.5) },
		"skew": func(t, x *graph.Node) *graph.Node {
			return graph.Add(t, graph.MatMul(x, graph.Const(x.Graph(), [][]float64{{-3, 1}, {-2, -1}})))
		},
	} {
		t.Run(name, func(t *testing.T) {
			run := must(sbtm.Solve(t.Context(), p.Problem(), given(s)))(t)
			for i, bound := range must(run.KLBound(t.Context(), 0))(t)[1:] {
				now, exact := run.Snapshots[i+1], must(p.Exact(bound.Time))(t)
				computed, proper := distmv.NewNormal(now.Mean(), now.Covariance(), nil)
				truth, alsoProper := distmv.NewNormal(exact.Mean, exact.Covariance, nil)
				if !proper || !alsoProper {
					t.Fatalf("at t = %g a covariance is not positive definite", bound.Time)
				}
				kl := distmv.KullbackLeibler{}.DistNormal(computed, truth)
				t.Logf("t = %g: KL %.3g, bound %.3g", bound.Time, kl, bound.Value)
				if !(kl > 1e-3 && bound.Value >= kl) {
					t.Error("the bound is below the KL divergence")
				}
			}
		})
	}
}

func TestBoundHasItsClosedForm(t *testing.T) {
	slow(t)
	t.Parallel()
	// With no score the variance is e⁻²ᵗ/4, so E[G²] = 4e²ᵗ and the bound is e²ᵗ − 1.
	problem := line(relax, 1, 0, 0.5, 1)
	bounds := must(must(sbtm.Solve(t.Context(), problem, given(func(_, x *graph.Node) *graph.Node { return graph.ZerosLike(x) })))(t).KLBound(t.Context(), 4000))(t)
	for _, bound := range bounds {
		want := math.Expm1(2 * bound.Time)
		near(t, "bound", bound.Value, want, 0.005*want)
		near(t, "standard error", bound.StandardError, want*math.Sqrt(2./4000), 0.002*want)
	}
}

func TestBoundVanishesForTheRightScore(t *testing.T) {
	slow(t)
	t.Parallel()
	right := func(t, x *graph.Node) *graph.Node {
		return graph.Div(x, graph.SubScalar(graph.MulScalar(graph.Exp(graph.MulScalar(t, -2)), 0.75), 1))
	}
	for name, run := range map[string]*sbtm.Run{
		"given":  must(sbtm.Solve(t.Context(), line(relax, 1, 0, 0.5, 1), given(right)))(t),
		"fitted": must(sbtm.Solve(t.Context(), rotating().Problem(), &sbtm.Settings{Samples: 20}))(t),
		"bodies": must(sbtm.Solve(t.Context(), fewHarmonic().Problem(), &sbtm.Settings{Samples: 40}))(t),
	} {
		t.Run(name, func(t *testing.T) {
			bounds := must(run.KLBound(t.Context(), 0))(t)
			t.Logf("%.2g", bounds[len(bounds)-1].Value)
			near(t, "last bound", bounds[len(bounds)-1].Value, 0, 1e-4)
		})
	}
}

// G is the gradient of the density that CarriedLogDensity gives, so the bound's rate can be had from differences of that.
func TestBoundAgreesWithTheDensity(t *testing.T) {
	slow(t)
	t.Parallel()
	const end, short, n, h = 0.3, 0.01, 2000, 0.01
	run := must(sbtm.Solve(t.Context(), line(doubleWell, 0.5, 0.3, 0.5, end+short), &sbtm.Settings{Samples: 500, Features: 2, Times: []float64{end - short}}))(t)
	x, nudged := must(run.Draw(t.Context(), end, n, 1))(t).Samples, mat.NewDense(2*n, 1, nil)
	nudged.Apply(func(i, _ int, _ float64) float64 { return x.At(i/2, 0) + h*(float64(i%2)-0.5) }, nudged)
	logDensity, v, want := must(run.CarriedLogDensity(t.Context(), end, nudged))(t), must(run.Velocity(t.Context(), end, x))(t), 0.0
	for i := range n {
		place := x.At(i, 0)
		s := (4*place*(1-place*place) - v.At(i, 0)) / 0.5 // the score that the velocity stands for
		miss := s - (logDensity[2*i+1]-logDensity[2*i])/h
		want += 0.5 * 0.5 * miss * miss / n
	}
	bounds := must(run.KLBound(t.Context(), n))(t)
	near(t, "rate of the bound", (bounds[2].Value-bounds[1].Value)/(2*short), want, 0.1*want)
}
