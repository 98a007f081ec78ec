package method

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/neural"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

func TestAdjointMatchesFiniteDifferences(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	normal, err := law.NewGaussian([]float64{0, 0}, mat.NewDense(2, 2, []float64{1, 0, 0, 1}))
	if err != nil {
		t.Fatal(err)
	}
	origin := law.Origin{Source: normal, Folded: normal, Space: space.New(nil)}
	drift := func(t, x *graph.Node) *graph.Node {
		return graph.Sub(graph.Sin(graph.Add(t, graph.MatMul(x, graph.Const(x.Graph(), [][]float64{{1, 2}, {-1, 0.5}})))), x)
	}
	diffusion := func(t *graph.Node) *graph.Node {
		return graph.Mul(graph.OnePlus(t), graph.Const(t.Graph(), [][]float64{{0.5, 0.2}, {0.2, 0.3}}))
	}
	noise := func(_, x *graph.Node) *graph.Node { return graph.ExpandAxes(graph.Cos(x), 2) }
	for name, c := range map[string]struct {
		equation equation.Equation
		form     score.Form
		rule     *rk.Tableau
	}{
		"direct":               {equation.Equation{Dim: 2, Drift: drift, Diffusion: diffusion}, score.Direct, rk.BogackiShampine},
		"potential":            {equation.Equation{Dim: 2, Drift: drift, Diffusion: diffusion}, score.Potential, rk.Heun},
		"noise from the state": {equation.Equation{Dim: 2, Drift: drift, Noise: noise}, score.Direct, rk.Euler},
	} {
		t.Run(name, func(t *testing.T) {
			network := &neural.Network{Architecture: neural.Architecture{Form: c.form, Hidden: []int{4, 3}}, Dim: 2, Bodies: 1, Timed: true}
			c.equation.Space = space.New(nil)
			f := flow.New(b, c.equation, equation.Symmetry{Bodies: 1}, flow.Neural{Network: network})
			defer f.Close()
			knots, err := pilot(t.Context(), Setup{Flow: f, Origin: origin, Rule: c.rule, T: 0.3, Grid: []float64{0.1, 0.15, 0.3}})
			if err != nil {
				t.Fatal(err)
			}
			s, err := newScheme(f, c.rule, knots)
			if err != nil {
				t.Fatal(err)
			}
			at := func(theta []float64) (float64, []float64) {
				const paths = 5
				points, scores, _ := origin.Fresh(paths, 1, 1)
				bound, gradient, err := s.gradient(t.Context(), device.Shared(theta), f.Store.UploadAugmented(points, scores))
				if err != nil {
					t.Fatal(err)
				}
				return bound * paths, gradient.Sum()
			}
			theta, random := network.Start(1), rand.New(rand.NewPCG(1, 1))
			_, gradient := at(theta)
			for range 3 {
				direction := make([]float64, len(theta))
				for i := range direction {
					direction[i] = random.NormFloat64()
				}
				const h = 1e-6
				above, _ := at(floats.AddScaledTo(make([]float64, len(theta)), theta, h, direction))
				below, _ := at(floats.AddScaledTo(make([]float64, len(theta)), theta, -h, direction))
				got, want := floats.Dot(gradient, direction), (above-below)/(2*h)
				if !(math.Abs(got/want-1) < 1e-6) {
					t.Errorf("%s: the adjoint gives the slope %.10g, and finite differences %.10g", name, got, want)
				}
			}
		})
	}
}

// On a constant gradient, each of Adam's unbiased steps has the size of the learning rate.
func TestOptimiserStepsAndSkipsNaN(t *testing.T) {
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	d := device.New(b, 1)
	defer d.Close()
	o := newOptimiser(d, 2, 0.999, []float64{1, 1})
	for _, first := range []float64{4, math.NaN(), 4, 4} {
		o.update(newPace(0.1, 0.5), append(device.Shared([]float64{first, -5}), device.Shared([]float64{2, -3})...))
		if _, size := o.read(); math.IsNaN(size) != math.IsNaN(first) || math.Abs(size-math.Sqrt(12.5)) > 1e-12 {
			t.Errorf("the gradient's size is %g", size)
		}
	}
	if theta, _ := o.read(); !floats.EqualApprox(theta, []float64{0.7, 1.3}, 1e-7) {
		t.Errorf("the weights are %v", theta)
	}
}
