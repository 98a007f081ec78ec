package flow

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/sampling"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// draw gives standard normal points and their scores.
func draw(n, stream int) (points, scores *mat.Dense, err error) {
	points, err = sampling.Design{Dim: 2, Bodies: 1}.Draw(n, uint64(stream))
	scores = new(mat.Dense)
	scores.Scale(-1, points)
	return points, scores, err
}

func TestAdjointMatchesFiniteDifferences(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	drift := func(t, x *graph.Node) *graph.Node {
		return graph.Sub(graph.Sin(graph.Add(t, graph.MatMul(x, graph.Const(x.Graph(), [][]float64{{1, 2}, {-1, 0.5}})))), x)
	}
	diffusion := func(t *graph.Node) *graph.Node {
		return graph.Mul(graph.OnePlus(t), graph.Const(t.Graph(), [][]float64{{0.5, 0.2}, {0.2, 0.3}}))
	}
	noise := func(_, x *graph.Node) *graph.Node { return graph.ExpandAxes(graph.Cos(x), 2) }
	for name, c := range map[string]struct {
		equation Equation
		form     score.Form
		rule     rk.Tableau
	}{
		"direct":               {Equation{Dim: 2, Drift: drift, Diffusion: diffusion}, score.Direct, rk.BogackiShampine},
		"potential":            {Equation{Dim: 2, Drift: drift, Diffusion: diffusion}, score.Potential, rk.Heun},
		"noise from the state": {Equation{Dim: 2, Drift: drift, Noise: noise}, score.Direct, rk.Euler},
	} {
		network := &score.Neural{Network: score.Network{Form: c.form, Hidden: []int{4, 3}}, Dim: 2, Bodies: 1, Timed: true}
		e := NewEngine(b, c.equation, score.Model{Dim: 2, Bodies: 1, Varying: c.equation.Noise != nil}, network)
		defer e.Close()
		knots, err := GlobalTraining{Engine: e, Rule: c.rule, Times: []float64{0, 0.1, 0.15, 0.3}, Draw: draw}.pilot(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		s, err := e.newScheme(c.rule, knots)
		if err != nil {
			t.Fatal(err)
		}
		at := func(theta []float64) (float64, []float64) {
			const paths = 5
			points, scores, _ := draw(paths, 1)
			bound, gradient, err := s.gradient(t.Context(), device.Shared(theta), e.UploadLong(points, scores))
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
			if t.Logf("%s: relative error %.1e", name, got/want-1); !(math.Abs(got/want-1) < 1e-6) {
				t.Errorf("%s: the adjoint gives the slope %.10g, and finite differences %.10g", name, got, want)
			}
		}
	}
}

func TestRecordThinsEvenlyAndKeepsBothEnds(t *testing.T) {
	r := Record{Budget: 200}
	for i := range 1000 {
		r.Add(Fit{Time: float64(i), Theta: make([]float64, 10)})
		last := len(r.Fits) - 1
		if r.Fits[last].Time != float64(i) || last > 21 || last < min(i, 10) {
			t.Fatalf("after fit %d the record holds %d, up to %g", i, last+1, r.Fits[last].Time)
		}
		for k, fit := range r.Fits[:last] {
			if fit.Time != float64(k)*r.Fits[1].Time {
				t.Fatalf("after fit %d, entry %d is at %g", i, k, fit.Time)
			}
		}
	}
}

// On a constant gradient, each of Adam's unbiased steps has the size of the learning rate.
func TestOptimiserStepsAndSkipsNaN(t *testing.T) {
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	e := NewEngine(b, Equation{}, score.Model{}, &score.Neural{Network: score.Network{Form: score.Own, Weights: []*mat.Dense{mat.NewDense(1, 2, nil)}}, Bodies: 1})
	defer e.Close()
	o := e.newOptimiser([]float64{1, 1}, 0.999)
	for _, first := range []float64{4, math.NaN(), 4, 4} {
		o.update(device.Shared([]float64{0.1, 0.5}), append(device.Shared([]float64{first, -5}), device.Shared([]float64{2, -3})...))
		if _, size := o.read(); math.IsNaN(size) != math.IsNaN(first) || math.Abs(size-math.Sqrt(12.5)) > 1e-12 {
			t.Errorf("the gradient's size is %g", size)
		}
	}
	if theta, _ := o.read(); !floats.EqualApprox(theta, []float64{0.7, 1.3}, 1e-7) {
		t.Errorf("the weights are %v", theta)
	}
}

func TestOnlyAffineDriftsAreLinear(t *testing.T) {
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	type N = *graph.Node
	for i, c := range []struct {
		drift  func(t, x N) N
		linear bool
	}{
		{func(_, x N) N { return graph.ZerosLike(x) }, true},
		{func(t, x N) N { return graph.Div(graph.Mul(graph.Sin(t), graph.OneMinus(x)), graph.Exp(t)) }, true},
		{func(t, x N) N { return graph.Where(graph.LessThan(t, graph.OnesLike(t)), x, graph.Reverse(x, 1)) }, true},
		{func(_, x N) N { return graph.Mul(x, graph.Reverse(x, 1)) }, false},
		{func(t, x N) N { return graph.Div(t, x) }, false},
		{func(_, x N) N { return graph.MinScalar(x, 1e9) }, false}, // affine wherever samples will ever be
		{func(t, x N) N { return graph.Where(graph.LessThan(x, t), x, graph.Neg(x)) }, false},
		{func(_, x N) N { return graph.ConvertDType(graph.ConvertDType(x, dtypes.Int32), dtypes.Float64) }, false},
	} {
		if (Equation{Dim: 2, Drift: c.drift}).Linear(b.Backend) != c.linear {
			t.Errorf("drift %d: Linear should be %v", i, c.linear)
		}
	}
}
